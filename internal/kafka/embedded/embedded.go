// Package embedded runs a Kafka broker inside the process, for demos and trials.
//
// The broker keeps its data across a clean stop. If the process is killed, it may lose or repeat records.
package embedded

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"sync"

	"github.com/gofrs/flock"
	"github.com/twmb/franz-go/pkg/kfake"
)

// The contents of a broker's folder. The system drops both locks when their process dies.
const (
	dataFolder  = "data"
	ownerLock   = "owner.lock"   // held from before the data is opened until after it is saved
	addressLock = "address.lock" // held only while addressFile is true
	addressFile = "address"      // removed by a clean stop, so one left behind marks a crash
)

// Broker is a single Kafka broker on a loopback port.
type Broker struct {
	dir     string
	log     *brokerLog
	cluster *kfake.Cluster
	addr    string
	unclean bool
	owner   *flock.Flock
	serving *flock.Flock
	closed  sync.Once
}

// Start runs a broker that keeps its data in dir, or in memory if dir is empty.
// It fails if another broker is using dir.
func Start(dir string, log *slog.Logger) (*Broker, error) {
	b := &Broker{dir: dir, log: &brokerLog{log: log}}
	start := b.startOnDisk
	if dir == "" {
		start = func() error { return b.listen() }
	}
	if err := start(); err != nil {
		return nil, fmt.Errorf("embedded broker: %w", err)
	}
	return b, nil
}

func (b *Broker) listen(opts ...kfake.Opt) (err error) {
	b.cluster, err = kfake.NewCluster(append(opts, kfake.NumBrokers(1), kfake.WithLogger(b.log))...)
	if err != nil {
		return err
	}
	b.addr = b.cluster.ListenAddrs()[0]
	return nil
}

func (b *Broker) startOnDisk() (err error) {
	if err := os.MkdirAll(b.dir, 0o700); err != nil {
		return fmt.Errorf("%w; set data_dir to a folder that you can write", err)
	}
	b.owner, b.serving = flock.New(b.path(ownerLock)), flock.New(b.path(addressLock))
	switch locked, err := b.owner.TryLock(); {
	case err != nil:
		return fmt.Errorf("lock %s: %w", b.dir, err)
	case !locked:
		return fmt.Errorf("another recoup is using %s; stop it, or set another data_dir", b.dir)
	}
	defer func() {
		if err != nil {
			err = errors.Join(err, b.owner.Unlock())
		}
	}()

	if _, err := os.Stat(b.path(addressFile)); !errors.Is(err, fs.ErrNotExist) {
		b.unclean = true
		b.log.log.Warn("the embedded broker did not stop cleanly and may have lost or repeated records; "+
			"set kafka.brokers for data that matters", "dir", b.dir)
	}
	if err := b.listen(kfake.DataDir(b.path(dataFolder))); err != nil {
		return fmt.Errorf("%w; to start empty, delete the whole data_dir", err)
	}
	if err := b.announce(); err != nil {
		b.cluster.Close()
		return fmt.Errorf("record its address: %w", err)
	}
	return nil
}

func (b *Broker) announce() error {
	if err := os.WriteFile(b.path(addressFile), []byte(b.addr), 0o600); err != nil {
		return err
	}
	return b.serving.Lock() // waits only for a Find, which lets go at once
}

func (b *Broker) path(name string) string { return filepath.Join(b.dir, name) }

// Addrs returns the bootstrap list.
func (b *Broker) Addrs() []string { return []string{b.addr} }

// Unclean reports whether the last broker in this folder ended without saving its data.
func (b *Broker) Unclean() bool { return b.unclean }

// Close saves the data and frees the folder. Close the broker's clients first.
// If saving fails it logs why, and the next broker in the folder is Unclean.
func (b *Broker) Close() {
	b.closed.Do(func() {
		if b.dir == "" {
			b.cluster.Close()
			return
		}
		err := b.serving.Unlock()
		b.log.failed.Store(false)
		b.cluster.Close()
		if !b.log.failed.Load() {
			err = errors.Join(err, os.Remove(b.path(addressFile)))
		}
		if err := errors.Join(err, b.owner.Unlock()); err != nil {
			b.log.log.Error("could not free the embedded broker's folder", "dir", b.dir, "error", err)
		}
	})
}

// Find returns the bootstrap list of the broker that is running in dir, in this process or another.
func Find(dir string) ([]string, bool) {
	if dir == "" {
		return nil, false
	}
	probe := flock.New(filepath.Join(dir, addressLock), flock.SetFlag(os.O_RDONLY))
	if free, err := probe.TryRLock(); free || err != nil {
		_ = probe.Unlock()
		return nil, false
	}
	addr, err := os.ReadFile(filepath.Join(dir, addressFile))
	if err != nil || len(addr) == 0 {
		return nil, false
	}
	return []string{string(addr)}, true
}
