package service

import (
	"cmp"
	"time"

	"github.com/recoup/recoup/internal/ingest"
	"github.com/recoup/recoup/topics"
)

func (s *Service) addIngest() error {
	if !s.has(RoleIngest) {
		return nil
	}
	providers, err := s.File.Providers.Open()
	if err != nil {
		return err
	}
	k := s.File.Kafka
	cfg := ingest.KafkaConfig{
		Options: k.ClientOptions(), Names: k.Names(), Providers: providers,
		Layout: topics.Layout{Partitions: cmp.Or(k.Partitions, topics.DefaultPartitions), Replication: k.Replication},
	}
	if len(s.parts) == 0 {
		cfg.Log = s.Log // otherwise the pipeline reports an outage, and once is enough
	}
	sink, err := ingest.NewKafka(cfg)
	if err != nil {
		return err
	}
	ingest.Register(s.mux, ingest.Config{
		Token: s.File.APIToken, Providers: providers, Sink: sink, Now: time.Now, Log: s.Log, Metrics: s.registry,
	})
	s.parts = append(s.parts, part{sink.Run, sink.Ready})
	return nil
}
