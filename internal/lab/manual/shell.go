package main

import (
	"context"
	"errors"
	"os"
	"os/exec"
	"syscall"
	"time"
)

// shell is one block's running commands.
type shell struct {
	cmd *exec.Cmd
	// out is a file, not a pipe, so that it can be read at any time.
	out  *os.File
	done chan struct{}
	err  error
}

// start runs script in a process group of its own, so that end reaches all that it has started.
func start(script, dir, scratch string, env []string) (*shell, error) {
	out, err := os.CreateTemp(scratch, "output-")
	if err != nil {
		return nil, err
	}
	defer out.Close()
	cmd := exec.Command("sh", "-ec", script) //nolint:noctx // end ends it
	cmd.Dir, cmd.Env, cmd.Stdout, cmd.Stderr = dir, env, out, out
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	s := &shell{cmd: cmd, out: out, done: make(chan struct{})}
	go func() {
		s.err = cmd.Wait()
		close(s.done)
	}()
	return s, nil
}

func (s *shell) output() string {
	text, err := os.ReadFile(s.out.Name())
	if err != nil {
		return err.Error()
	}
	return string(text)
}

func (s *shell) ended() bool {
	select {
	case <-s.done:
		return true
	default:
		return false
	}
}

// wait returns once the script has ended, or ends it when ctx does.
func (s *shell) wait(ctx context.Context) error {
	defer s.end()
	select {
	case <-s.done:
		return s.err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// end kills the group, and waits until it is gone, so that its ports are free. The limit is for orphans that nobody reaps.
func (s *shell) end() {
	for limit := time.Now().Add(5 * time.Second); time.Now().Before(limit); time.Sleep(10 * time.Millisecond) {
		if errors.Is(syscall.Kill(-s.cmd.Process.Pid, syscall.SIGKILL), syscall.ESRCH) {
			break
		}
	}
	<-s.done
}
