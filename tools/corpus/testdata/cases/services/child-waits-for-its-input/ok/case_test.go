package cases

import (
	"fmt"
	"os/exec"
	"testing"
)

func TestEcho(t *testing.T) {
	cat := exec.Command("cat")
	in, err := cat.StdinPipe()
	if err != nil || cat.Start() != nil {
		t.Skip("no cat")
	}
	fmt.Fprintln(in, "hello")
	in.Close()
	cat.Wait()
}
