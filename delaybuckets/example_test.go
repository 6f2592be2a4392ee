package delaybuckets_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"golang.org/x/sync/errgroup"

	"github.com/recoup/recoup/delaybuckets"
)

// This program delays reminders, with nothing else of recoup. Each arrives when it is due, whatever the order of writing.
func Example() {
	if err := remind(); err != nil {
		log.Fatal(err)
	}
	// Output:
	// parked in delay.1s
	// parked in delay.168h
	// now: early false
	// in a second: early false
}

func remind() error {
	buckets := delaybuckets.New("delay.", 7*24*time.Hour)

	// On your own Kafka, create each bucket's topic with a retention well above its delay.
	topics := []string{"reminders"}
	for _, bucket := range buckets.List() {
		topics = append(topics, bucket.Topic)
	}
	broker, err := kfake.NewCluster(kfake.NumBrokers(1), kfake.SeedTopics(1, topics...))
	if err != nil {
		return err
	}
	defer broker.Close()
	seeds := kgo.SeedBrokers(broker.ListenAddrs()...)
	client, err := kgo.NewClient(seeds, kgo.ConsumeTopics("reminders"), kgo.FetchIsolationLevel(kgo.ReadCommitted()))
	if err != nil {
		return err
	}
	defer client.Close()
	ctx, stop := context.WithTimeout(context.Background(), 2*time.Minute)
	defer stop()

	now := time.Now()
	due := map[string]time.Time{"in a second": now.Add(time.Second), "in a week": now.Add(7 * 24 * time.Hour), "now": now}
	for _, text := range []string{"in a second", "in a week", "now"} {
		record := buckets.Park(&kgo.Record{Topic: "reminders", Value: []byte(text)}, due[text], now)
		if err := client.ProduceSync(ctx, record).FirstErr(); err != nil {
			return err
		}
		if record.Topic != "reminders" {
			fmt.Println("parked in", record.Topic)
		}
	}

	mover, err := buckets.NewMover(ctx, delaybuckets.MoverConfig{Options: []kgo.Opt{seeds}, Group: "movers", Instance: "first"})
	if err != nil {
		return err
	}
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return mover.Run(ctx) })
	group.Go(func() error {
		defer stop()
		for range 2 {
			fetches := client.PollRecords(ctx, 1)
			if err := fetches.Err(); err != nil {
				return err
			}
			text := string(fetches.Records()[0].Value)
			fmt.Printf("%s: early %v\n", text, time.Now().Before(due[text]))
		}
		return nil
	})
	return group.Wait()
}
