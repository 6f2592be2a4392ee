package testkit

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
)

// lifeline is the standard input of the kafkacontainer program, which removes its container when that closes.
// Kept here, out of the garbage collector's reach, it closes when the test binary ends, however it ends.
var lifeline io.Closer //nolint:unused // held, never read

// container starts Kafka once for the test binary, and returns its address.
var container = sync.OnceValues(func() (string, error) {
	ctx := context.Background()
	here, err := exec.CommandContext(ctx, "go", "list", "-f", "{{.Dir}}", "github.com/recoup/recoup/internal/lab/testkit").Output()
	if err != nil {
		return "", fmt.Errorf("find the testkit's folder: %w", err)
	}
	cmd := exec.CommandContext(ctx, "go", "run", ".")
	cmd.Dir = filepath.Join(strings.TrimSpace(string(here)), "kafkacontainer")
	var stderr strings.Builder
	cmd.Stderr = &stderr
	if lifeline, err = cmd.StdinPipe(); err != nil {
		return "", err
	}
	stdout, err := cmd.StdoutPipe()
	if err != nil {
		return "", err
	}
	if err := cmd.Start(); err != nil {
		return "", err
	}
	addr, err := bufio.NewReader(stdout).ReadString('\n')
	if err != nil {
		return "", errors.Join(cmd.Wait(), errors.New(strings.TrimSpace(stderr.String())))
	}
	return strings.TrimSpace(addr), nil
})
