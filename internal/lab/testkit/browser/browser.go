// Package browser drives one tab of headless Chromium, over its debugging pipe. The few calls that the console's test
// needs cost less to compile than any library for them.
package browser

import (
	"bufio"
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/recoup/recoup/internal/lab/testkit"
)

// Tab is for one goroutine. Any failure ends the test.
type Tab struct {
	t       *testing.T
	out, in *os.File
	replies *bufio.Reader
	session string
	calls   int
}

// Open starts the browser that RECOUP_TEST_BROWSER names, or else one on the PATH. With none it skips the test.
func Open(t *testing.T) *Tab {
	t.Helper()
	path := os.Getenv("RECOUP_TEST_BROWSER")
	for _, name := range []string{"chromium", "chromium-browser", "google-chrome"} {
		found, _ := exec.LookPath(name)
		path = cmp.Or(path, found)
	}
	if path == "" {
		t.Skip("there is no browser; install Chromium, or name one in RECOUP_TEST_BROWSER")
	}
	tab := &Tab{t: t}
	// Not t.TempDir, which fails the test if a dying child process writes one more file.
	profile, err := os.MkdirTemp("", "recoup-browser-")
	tab.must(err)
	cmd := exec.CommandContext(t.Context(), path, "--headless", "--remote-debugging-pipe", "--user-data-dir="+profile,
		"--disable-gpu", "--disable-quic", "--no-first-run", "--no-proxy-server", "--disable-background-networking",
		"--disable-component-update", "--disable-sync", "--disable-extensions", "--disable-dev-shm-usage", "--hide-scrollbars",
		"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
	if os.Geteuid() == 0 {
		cmd.Args = append(cmd.Args, "--no-sandbox") // it will not start as root otherwise
	}
	commands, out, err := os.Pipe()
	tab.must(err)
	in, replies, err := os.Pipe()
	tab.must(err)
	cmd.ExtraFiles, cmd.SysProcAttr = []*os.File{commands, replies}, &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	tab.must(cmd.Start())
	commands.Close()
	replies.Close()
	t.Cleanup(func() {
		_ = cmd.Wait() // the test's context has killed it
		out.Close()
		in.Close()
		os.RemoveAll(profile)
	})
	tab.out, tab.in, tab.replies = out, in, bufio.NewReader(in)

	target := call[struct{ TargetID string }](tab, "Target.createTarget", `{"url":"about:blank"}`).TargetID
	tab.session = call[struct{ SessionID string }](tab, "Target.attachToTarget", `{"targetId":%q,"flatten":true}`, target).SessionID
	call[struct{}](tab, "Page.enable", `{}`)
	call[struct{}](tab, "Page.addScriptToEvaluateOnNewDocument", `{"source":%s}`, quote(`window.faults = [];
		for (const kind of ['error', 'unhandledrejection', 'securitypolicyviolation'])
			addEventListener(kind, (e) => faults.push(kind + ': ' + (e.message ?? e.reason ?? e.violatedDirective ?? e.target.outerHTML)), true)`))
	return tab
}

func (b *Tab) must(err error) {
	b.t.Helper()
	if err != nil {
		b.t.Fatalf("browser: %v", err)
	}
}

func quote(text string) []byte {
	quoted, _ := json.Marshal(text) // a string always has a JSON form
	return quoted
}

func call[T any](b *Tab, method, params string, args ...any) T {
	b.t.Helper()
	result, err := try[T](b, method, params, args...)
	b.must(err)
	return result
}

func try[T any](b *Tab, method, params string, args ...any) (result T, err error) {
	b.t.Helper()
	b.calls++
	_, err = fmt.Fprintf(b.out, `{"id":%d,"sessionId":%q,"method":%q,"params":%s}`+"\x00", b.calls, b.session, method, fmt.Sprintf(params, args...))
	b.must(cmp.Or(err, b.in.SetReadDeadline(time.Now().Add(90*time.Second))))
	for {
		message, err := b.replies.ReadBytes(0)
		b.must(err)
		var reply struct {
			ID            int
			Result, Error json.RawMessage
		}
		switch b.must(json.Unmarshal(message[:len(message)-1], &reply)); {
		case reply.ID != b.calls: // an event
		case reply.Error != nil:
			return result, fmt.Errorf("%s: %s", method, reply.Error)
		default:
			return result, json.Unmarshal(reply.Result, &result)
		}
	}
}

// Eval returns an expression's value as text. One that throws, or meets a page that is being replaced, gives the error's.
func (b *Tab) Eval(expression string) string {
	b.t.Helper()
	reply, err := try[struct {
		Result struct{ Value, Description string }
	}](b, "Runtime.evaluate", `{"expression":%s}`, quote("String("+expression+")"))
	if err != nil {
		return err.Error()
	}
	return cmp.Or(reply.Result.Description, reply.Result.Value)
}

// Await waits until an expression is true.
func (b *Tab) Await(expression string) {
	b.t.Helper()
	done := false
	defer func() {
		if !done {
			b.t.Logf("the page says:\n%s\n%s", b.Eval("document.body.innerText"), b.Eval("faults"))
		}
	}()
	testkit.Eventually(b.t, expression, func() bool { return b.Eval(expression) == "true" })
	done = true
}

// See waits until the page shows all the texts.
func (b *Tab) See(texts ...string) {
	b.t.Helper()
	for _, text := range texts {
		b.Await(fmt.Sprintf("document.body.innerText.includes(%s)", quote(text)))
	}
}

// Go opens an address.
func (b *Tab) Go(url string) {
	b.t.Helper()
	call[struct{}](b, "Page.navigate", `{"url":%s}`, quote(url))
}

// Click presses the mouse on the first match of selector that has the text, once nothing covers it.
func (b *Tab) Click(selector, text string) {
	b.t.Helper()
	b.Await(fmt.Sprintf(`[...document.querySelectorAll(%s)].filter((e) => e.textContent.includes(%s)).some((e) => {
		e.scrollIntoView({block: 'nearest'});
		const box = e.getBoundingClientRect(), x = box.x + box.width / 2, y = box.y + box.height / 2;
		window.spot = '"x":' + x + ',"y":' + y;
		return e.contains(document.elementFromPoint(x, y));
	})`, quote(selector), quote(text)))
	spot := b.Eval("spot")
	for _, kind := range []string{"mousePressed", "mouseReleased"} {
		call[struct{}](b, "Input.dispatchMouseEvent", `{"type":%q,%s,"button":"left","clickCount":1}`, kind, spot)
	}
}

// Enter replaces the text of a field, and presses Enter.
func (b *Tab) Enter(selector, text string) {
	b.t.Helper()
	b.Click(selector, "")
	b.Eval("document.activeElement.select()")
	call[struct{}](b, "Input.insertText", `{"text":%s}`, quote(text))
	call[struct{}](b, "Input.dispatchKeyEvent", `{"type":"keyDown","key":"Enter","text":"\r","windowsVirtualKeyCode":13}`)
}

// Resize sets the width of the window.
func (b *Tab) Resize(width int) {
	b.t.Helper()
	call[struct{}](b, "Emulation.setDeviceMetricsOverride", `{"width":%d,"height":800,"deviceScaleFactor":1,"mobile":false}`, width)
	b.Await("innerWidth === " + strconv.Itoa(width))
}

// Check fails the test if a script has failed, the security policy was broken, or the page is wider than the window.
// If RECOUP_TEST_SCREENSHOTS names a folder, it saves a picture there.
func (b *Tab) Check(name string) {
	b.t.Helper()
	if faults := b.Eval("faults.splice(0)"); faults != "" {
		b.t.Errorf("%s: %s", name, faults)
	}
	if b.Eval("document.documentElement.scrollWidth <= innerWidth") != "true" {
		b.t.Errorf("%s is wider than %s pixels", name, b.Eval("innerWidth"))
	}
	if dir := os.Getenv("RECOUP_TEST_SCREENSHOTS"); dir != "" {
		picture := call[struct{ Data []byte }](b, "Page.captureScreenshot", `{}`).Data
		b.must(os.WriteFile(filepath.Join(dir, name+"-"+b.Eval("innerWidth")+".png"), picture, 0o600))
	}
}
