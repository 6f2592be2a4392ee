package main

import (
	"cmp"
	"context"
	"fmt"
	"io/fs"
	"log"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/kafka/kafkaio"
	"github.com/recoup/recoup/internal/lab"
	"github.com/recoup/recoup/schemas"
	"github.com/recoup/recoup/topics"
)

// The default policy's first delay is 12 h, so every chain of these benchmarks waits.
const defaultPolicy = "policy: {enabled: true}\n"

// fill brings the number of waiting chains up to n.
func (j *job) fill(ctx context.Context, n int) error {
	for j.sent < n {
		batch := min(n-j.sent, 500_000)
		took, err := j.push(ctx, batch, schemas.StatusOnHold)
		if err != nil {
			return err
		}
		log.Printf("%d chains are waiting; the last came at %.0f a second", j.sent, float64(batch)/took.Seconds())
	}
	return nil
}

func memoryGrowth(ctx context.Context, b *broker) error {
	return b.withJob(ctx, func(j *job) error {
		if _, err := j.launch(ctx, defaultPolicy, "--roles", "intake"); err != nil {
			return err
		}
		decider, err := j.launch(ctx, defaultPolicy, "--roles", "decider")
		if err != nil {
			return err
		}
		var peaks samples
		for _, n := range []int{scaled(500_000), scaled(5_000_000)} {
			err := j.fill(ctx, n)
			peak, peakErr := decider.PeakMegabytes()
			if err = cmp.Or(err, peakErr); err != nil {
				return err
			}
			peaks = append(peaks, peak)
			fmt.Printf("the decider's peak memory on the way to %d waiting chains: %.0f MB\n", n, peak)
		}
		fmt.Printf("that is %.2f times as much\n", peaks[1]/peaks[0])
		return nil
	})
}

func millionWaiting(ctx context.Context, b *broker) error {
	return b.withJob(ctx, func(j *job) error {
		n := scaled(1_000_000)
		p, err := j.launch(ctx, defaultPolicy)
		if err != nil {
			return err
		}
		if err := j.fill(ctx, n); err != nil {
			return err
		}
		filled := time.Now()
		if err := awaitRest(ctx, p); err != nil {
			return err
		}
		fmt.Printf("the API's projection caught up %v after the burst\n", time.Since(filled).Round(5*time.Second))
		idle := time.Duration(scaled(300)) * time.Second
		before, err := p.CPU()
		time.Sleep(idle)
		after, afterErr := p.CPU()
		if err = cmp.Or(err, afterErr, p.Stop()); err != nil {
			return err
		}
		fmt.Printf("idle with %d chains waiting, over %v: %.2f%% of a core\n", n, idle, 100*float64(after-before)/float64(idle))
		if err := j.printBytes(ctx, p.DataDir); err != nil {
			return err
		}

		for _, folder := range []string{"with", "without"} {
			if folder == "without" {
				err = os.RemoveAll(p.DataDir)
			}
			began := time.Now()
			if err = cmp.Or(err, p.Start(), p.AwaitReady(ctx)); err != nil {
				return err
			}
			fmt.Printf("start to ready, %s the data folder: %v\n", folder, time.Since(began).Round(10*time.Millisecond))
			for p.Metric(ctx, "recoup_waiting_chains") == 0 && ctx.Err() == nil {
				time.Sleep(100 * time.Millisecond)
			}
			if got := int(p.Metric(ctx, "recoup_waiting_chains")); got != n {
				return fmt.Errorf("%d chains were restored, of %d", got, n)
			}
			if err := p.Stop(); err != nil {
				return err
			}
		}
		return nil
	})
}

// printBytes divides what is on disk, as compressed and not yet compacted, among the chains.
func (j *job) printBytes(ctx context.Context, dataDir string) error {
	dirs, err := kadm.NewClient(j.client).DescribeAllLogDirs(ctx, nil)
	if err != nil {
		return err
	}
	sizes := map[string]int64{}
	dirs.Each(func(dir kadm.DescribedLogDir) {
		dir.Topics.Each(func(p kadm.DescribedLogDirPartition) {
			if name, ours := strings.CutPrefix(p.Topic, j.prefix); ours {
				sizes["topic "+name] += p.Size
			}
		})
	})
	err = filepath.WalkDir(dataDir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		info, err := entry.Info()
		if err == nil {
			top, _, _ := strings.Cut(strings.TrimPrefix(path, dataDir+"/"), "/")
			sizes["local "+top] += info.Size()
		}
		return err
	})
	// The benchmark's ids repeat each other, and so compress better than real ones.
	err = cmp.Or(err, kafkaio.ScanAll(ctx, j.options, j.prefix+topics.State, func(r *kgo.Record) error {
		sizes["state before compression"] += int64(len(r.Key) + len(r.Value))
		return nil
	}))
	fmt.Println("bytes for one waiting chain:")
	for _, name := range slices.Sorted(maps.Keys(sizes)) {
		if each := sizes[name] / int64(j.sent); each > 0 {
			fmt.Printf("%6d  %s\n", each, name)
		}
	}
	return err
}

// awaitRest waits out the work that follows a burst: Pebble's compactions, and the API's projection catching up.
func awaitRest(ctx context.Context, p *lab.Process) error {
	const step = 5 * time.Second
	for ctx.Err() == nil {
		before, err := p.CPU()
		time.Sleep(step)
		after, afterErr := p.CPU()
		if err = cmp.Or(err, afterErr); err != nil || after-before < step/10 && p.Metric(ctx, "recoup_projection_behind_offsets") == 0 {
			return err
		}
	}
	return ctx.Err()
}
