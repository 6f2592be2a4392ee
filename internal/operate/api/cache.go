package api

import (
	"context"
	"sync"
	"time"
)

// cache shares a costly look at Kafka between the open consoles, and keeps such looks to a tenth of the time.
type cache[T any] struct {
	mu    sync.Mutex
	value T
	until time.Time
}

func (c *cache[T]) get(ctx context.Context, read func(context.Context) (T, error)) (T, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	began := time.Now()
	if began.Before(c.until) {
		return c.value, nil
	}
	ctx, cancel := context.WithTimeout(ctx, kafkaPatience)
	defer cancel()
	value, err := read(ctx)
	if err == nil {
		c.value, c.until = value, time.Now().Add(min(9*time.Since(began), 10*time.Second))
	}
	return value, err
}

func (c *cache[T]) forget() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.until = time.Time{}
}
