// Package corpus tests the syncscope command from end to end on programs with
// known results. README.md describes the programs and the flags.
package corpus
