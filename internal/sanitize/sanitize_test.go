package sanitize

import (
	"os/exec"
	"testing"
)

func TestLine(t *testing.T) {
	for in, want := range map[string]string{
		"Ledger.mu":            "Ledger.mu",
		"帳簿.mu é \ufffd":       "帳簿.mu é \ufffd",
		"\x1b[2Jgone":          `\x1b[2Jgone`,
		"a\r\nb\tc":            `a\x0d\nb c`,
		"\u202egnp.exe\u2066":  `\u202egnp.exe\u2066`,
		"\u009b31m\u2028":      `\u009b31m\u2028`,
		"\xff\x9b":             `\xff\x9b`,
		"tag\U000e0041":        `tag\U000e0041`,
		"\u0645\u200c\u062e~ ": "\u0645\u200c\u062e~ ",
	} {
		if got := Line(in); got != want || Line(got) != got {
			t.Errorf("Line(%q) = %q, want %q", in, got, want)
		}
	}
	if got := Text("a\n\x07b"); got != "a\n\\x07b" {
		t.Errorf("Text gave %q", got)
	}
}

func TestWidthAndClip(t *testing.T) {
	if got := Width("帳簿e\u0301"); got != 5 {
		t.Errorf("Width = %d, want 5", got)
	}
	for in, want := range map[string]string{"12345678": "12345678", "123456789": "12345...", "帳簿帳簿帳": "帳簿..."} {
		if got := Clip(in, 8); got != want {
			t.Errorf("Clip(%q, 8) = %q, want %q", in, got, want)
		}
	}
}

func TestWordSurvivesTheShell(t *testing.T) {
	bash, err := exec.LookPath("bash")
	if err != nil {
		t.Skip("no bash")
	}
	for _, s := range []string{"", "a/b.synctrace", "two words", "it's", "$(echo x) `echo y` *", "~", "a\nb'\\\x1b1", "\u202e\xff"} {
		quoted := word(s, false)
		if Line(quoted) != quoted {
			t.Errorf("%q is not safe to print", quoted)
		}
		if out, err := exec.Command(bash, "-c", "printf '<%s>' "+quoted).Output(); err != nil || string(out) != "<"+s+">" {
			t.Errorf("%s came back as %q, %v; want %q", quoted, out, err, s)
		}
	}
}

func TestWordOnWindows(t *testing.T) {
	for in, want := range map[string]string{`C:\out\a.synctrace`: `C:\out\a.synctrace`, `it's $here`: `'it''s $here'`} {
		if got := word(in, true); got != want {
			t.Errorf("word(%q) = %s, want %s", in, got, want)
		}
	}
}
