// Package testkit gives tests a Kafka broker, a way to wait and a logger.
package testkit

import (
	"testing"
	"time"
)

// patience bounds every wait. It is long because only a failing test spends it.
const patience = 90 * time.Second

// Eventually polls cond until it holds, and ends the test if it never does.
// what completes the sentence "gave up waiting for ...".
func Eventually(t testing.TB, what string, cond func() bool) {
	t.Helper()
	deadline := time.Now().Add(patience)
	for pause := time.Millisecond; !cond(); pause = min(2*pause, 50*time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s after %v", what, patience)
		}
		time.Sleep(pause)
	}
}

// Must is for set-up that cannot fail.
func Must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
