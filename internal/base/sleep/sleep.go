// Package sleep waits on the wall clock, but no longer than a context lasts.
package sleep

import (
	"context"
	"time"
)

// For waits for d. It returns ctx's error if that has ended.
func For(ctx context.Context, d time.Duration) error { return OrWake(ctx, d, nil) }

// OrWake is For, cut short by a value on wake.
func OrWake(ctx context.Context, d time.Duration, wake <-chan struct{}) error {
	select {
	case <-ctx.Done():
	case <-wake:
	case <-time.After(d):
	}
	return ctx.Err()
}
