package cases

import (
	"bufio"
	"fmt"
	"io"
)

func firstLine(lines []string) (string, error) {
	r, w := io.Pipe()
	defer r.Close()
	go func() {
		defer w.Close()
		for _, line := range lines {
			if _, err := fmt.Fprintln(w, line); err != nil {
				return
			}
		}
	}()
	return bufio.NewReader(r).ReadString('\n')
}
