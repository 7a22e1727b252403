package report

import (
	"bufio"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/syncscope/syncscope/detect"
	"github.com/syncscope/syncscope/trace"
)

// jsonVersion changes only if a field of the JSON report goes or changes its meaning.
const jsonVersion = 1

// Format returns the ending of a report's name, such as ".json", in lower case.
func Format(path string) string { return strings.ToLower(filepath.Ext(path)) }

// FindingsPath returns where the findings of a kept trace are stored.
func FindingsPath(tracePath string) string {
	return strings.TrimSuffix(tracePath, trace.Ext) + ".findings.json"
}

// StoreFindings writes findings beside the trace that holds their events.
func StoreFindings(tracePath string, findings []detect.Finding) error {
	return writeJSON(FindingsPath(tracePath), map[string]any{"findings": findings})
}

// WriteFile writes the report in the format that the file's ending names.
func (r *Report) WriteFile(path string) error {
	var document any
	switch Format(path) {
	case ".json":
		document = r.jsonDocument()
	case ".sarif":
		document = r.sarifDocument(findRepository())
	default:
		return fmt.Errorf("%s: unknown report format", path)
	}
	return writeJSON(path, document)
}

func (r *Report) jsonDocument() any {
	whole := *r
	whole.Findings, whole.Suppressed = append([]detect.Finding{}, r.Findings...), slices.Clone(r.Suppressed)
	for i := range whole.Findings {
		withoutNulls(&whole.Findings[i])
	}
	for i := range whole.Suppressed {
		withoutNulls(&whole.Suppressed[i].Finding)
	}
	return struct {
		Version int `json:"version"`
		Report
	}{jsonVersion, whole}
}

func withoutNulls(f *detect.Finding) {
	f.Sites = append([]detect.Site{}, f.Sites...)
	for i := range f.Sites {
		if f.Sites[i].Stack == nil {
			f.Sites[i].Stack = []detect.Frame{}
		}
	}
}

func writeJSON(path string, document any) error {
	return Replace(path, func(w io.Writer) error {
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", "  ")
		encoder.SetEscapeHTML(false)
		return encoder.Encode(document)
	})
}

// Replace gives path the content that write produces, whole or not at all.
func Replace(path string, write func(io.Writer) error) error {
	file, target, err := createBeside(path)
	if err != nil {
		return err
	}
	buffered := bufio.NewWriter(file)
	if err = write(buffered); err == nil {
		err = buffered.Flush()
	}
	if closeErr := file.Close(); err == nil {
		err = closeErr
	}
	if err == nil {
		err = os.Rename(file.Name(), target)
	}
	if err != nil {
		_ = os.Remove(file.Name())
		return cannotWrite(path, err)
	}
	return nil
}

// CheckWritable returns the error that Replace would begin with.
func CheckWritable(path string) error {
	file, _, err := createBeside(path)
	if err != nil {
		return err
	}
	_ = file.Close()
	return os.Remove(file.Name())
}

// createBeside creates a file that can be renamed to target, which is path or
// the file that path links to.
func createBeside(path string) (file *os.File, target string, err error) {
	if target, err = filepath.EvalSymlinks(path); err != nil {
		target = path
	}
	mode := fs.FileMode(0o666)
	if stat, err := os.Stat(target); err == nil && !stat.Mode().IsRegular() {
		return nil, "", cannotWrite(path, errors.New("it is not a regular file"))
	} else if err == nil {
		mode = stat.Mode().Perm()
	}
	file, err = os.OpenFile(filepath.Join(filepath.Dir(target), ".syncscope-"+rand.Text()), os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return nil, "", cannotWrite(path, err)
	}
	return file, target, nil
}

// cannotWrite keeps the temporary file's name out of the message.
func cannotWrite(path string, err error) error {
	if inner, ok := errors.AsType[*fs.PathError](err); ok && strings.Contains(inner.Path, ".syncscope-") {
		err = inner.Err
	}
	return fmt.Errorf("cannot write %s: %w", path, err)
}
