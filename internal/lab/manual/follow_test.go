package main

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

// followText follows a page whose fences are written ~~~.
func followText(t *testing.T, text string, output time.Duration) error {
	t.Helper()
	if _, err := exec.LookPath("sh"); err != nil {
		t.Skip("there is no sh")
	}
	return follow(t.Context(), parse("page.md", []byte(text)), patience{command: time.Minute, output: output})
}

func TestFollowingATruePageLeavesNothingRunning(t *testing.T) {
	pidFile := filepath.Join(t.TempDir(), "pid")
	err := followText(t, `
~~~sh
ls
go test ./nothing
echo 2031-01-02T03:04:05Z '  a  long line'
~~~
~~~text
2027-03-01T09:00:00Z a …
~~~
~~~sh terminal=server
echo $$ >`+pidFile+`; echo ready; exec sleep 600
~~~
~~~text
ready
~~~
~~~sh repeat
echo again >>tries; cat tries
~~~
~~~text
again
again
~~~
~~~text terminal=server
ready
~~~`, time.Minute)
	if err != nil {
		t.Fatal(err)
	}
	text, _ := os.ReadFile(pidFile)
	if pid, err := strconv.Atoi(strings.TrimSpace(string(text))); err != nil || syscall.Kill(pid, 0) == nil {
		t.Errorf("the server, %q, still runs", text)
	}
}

func TestFollowingAnUntruePageFails(t *testing.T) {
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer taken.Close()
	for _, c := range []struct {
		page, want string
		wait       time.Duration
	}{
		{"~~~sh\nfalse\ntrue\n~~~", "page.md:1: exit status 1", 0},
		{"~~~sh\ncat main.go\n~~~", "exit status 1", 0},
		{"~~~sh\necho one\n~~~\n~~~text\ntwo\n~~~", "but the output is\none", 0},
		{"~~~sh\necho one; echo two\n~~~\n~~~text\none…\n~~~", "but the output is", 0},
		{"~~~sh repeat\necho one\n~~~\n~~~text\ntwo\n~~~", "but the output is", 0},
		{"~~~sh terminal=a\necho broken\n~~~\n~~~text\nready\n~~~", "has ended, after it printed\nbroken", time.Minute},
		{"~~~sh terminal=a\nexec sleep 600\n~~~\n~~~text\nready\n~~~", "the page shows", 0},
		{"~~~sh terminal=a\nexec sleep 600\n~~~", "what to wait for", 0},
		{"~~~text\none\n~~~", "the output of nothing", 0},
		{"~~~sh\ntrue\n~~~", "no output to compare", 0},
		{fmt.Sprint("http://", taken.Addr()), "end whatever listens there", 0},
	} {
		if err := followText(t, c.page, c.wait); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v; want %q from\n%s", err, c.want, c.page)
		}
	}
}
