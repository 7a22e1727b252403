package main

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"

	"golang.org/x/term"

	"github.com/syncscope/syncscope/internal/report"
)

// writeExport has write fill the file at path, or standard output. A regular
// file appears whole or not at all, and never in place of an input.
func writeExport(path string, inputs []string, binary bool, write func(io.Writer) error) error {
	fill := func(file *os.File) error {
		out := bufio.NewWriterSize(file, 64<<10)
		if err := write(out); err != nil {
			return err
		}
		return out.Flush()
	}
	if path == "" || path == "-" {
		if binary && term.IsTerminal(int(os.Stdout.Fd())) {
			return errors.New("this format is not text; name a file with -o")
		}
		return fill(os.Stdout)
	}
	old, err := os.Stat(path)
	if err != nil {
		return report.Replace(path, write)
	}
	for _, input := range inputs {
		if in, err := os.Stat(input); err == nil && os.SameFile(in, old) {
			return fmt.Errorf("-o %s would overwrite a trace that is being exported", path)
		}
	}
	if old.Mode().IsRegular() {
		return report.Replace(path, write)
	}
	file, err := os.OpenFile(path, os.O_WRONLY, 0) // a pipe or a device
	if err != nil {
		return err
	}
	return cmp.Or(fill(file), file.Close())
}
