//go:build linux

package cli_test

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
)

// BenchmarkReplay pipes events to the real binary, and reports that process's CPU time and peak memory.
func BenchmarkReplay(b *testing.B) {
	binary := filepath.Join(b.TempDir(), "recoup")
	if out, err := exec.Command("go", "build", "-o", binary, "../../cmd/recoup").CombinedOutput(); err != nil {
		b.Fatalf("%v\n%s", err, out)
	}
	simulate := exec.Command(binary, "simulate", "--events", "-", "--out", "-")
	simulate.Stdin = strings.NewReader(manyFailures(1000))
	sample, err := simulate.Output()
	if err != nil {
		b.Fatal(err)
	}
	for name, call := range map[string]string{"report": "report", "chains": "export chains --format parquet", "events": "export --format parquet"} {
		for _, events := range []int{1_000_000, 10_000_000} {
			b.Run(fmt.Sprintf("%s/%dM", name, events/1_000_000), func(b *testing.B) {
				for b.Loop() {
					cmd := exec.Command(binary, append(strings.Fields(call), "--events", "-")...)
					cmd.Stderr = os.Stderr
					in, err := cmd.StdinPipe()
					if err != nil {
						b.Fatal(err)
					}
					go repeatAsNewChains(in, string(sample), events)
					if err := cmd.Run(); err != nil {
						b.Fatal(err)
					}
					state := cmd.ProcessState
					b.ReportMetric(float64((state.UserTime()+state.SystemTime()).Microseconds())/float64(events), "cpu-µs/event")
					b.ReportMetric(float64(state.SysUsage().(*syscall.Rusage).Maxrss)*1024/1e6, "peak-MB")
				}
			})
		}
	}
}

func repeatAsNewChains(w io.WriteCloser, sample string, events int) {
	defer w.Close()
	out := bufio.NewWriterSize(w, 64<<10)
	defer out.Flush()
	pieces := strings.SplitAfter(sample, `_id":"`)
	for round := 0; events > 0; round++ {
		prefix := strconv.Itoa(round) + "_"
		for _, piece := range pieces[:len(pieces)-1] {
			_, _ = out.WriteString(piece) // if the command fails, its status says so
			_, _ = out.WriteString(prefix)
		}
		_, _ = out.WriteString(pieces[len(pieces)-1])
		events -= strings.Count(sample, "\n")
	}
}
