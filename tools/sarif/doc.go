// Package sarif holds syncscope's SARIF reports to the format's schema.
package sarif
