package service

import (
	"context"
	"fmt"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/recoup/recoup/internal/notify/webhook"
	"github.com/recoup/recoup/internal/operate/api"
	"github.com/recoup/recoup/internal/operate/console"
	"github.com/recoup/recoup/internal/operate/control"
	"github.com/recoup/recoup/internal/operate/projection"
	"github.com/recoup/recoup/processor/policy"
)

func (s *Service) addAPI() error {
	if !s.has(RoleAPI) {
		return nil
	}
	f := s.File
	options, names := f.Kafka.ClientOptions(), f.Kafka.Names()
	reader, err := f.Kafka.Reader(context.Background())
	if err != nil {
		return err
	}
	policies, err := policy.New(f.Policy.Config)
	if err != nil {
		return err
	}
	view, err := projection.New(projection.Config{
		Dir: f.DataDir, Options: options, Names: names, Codec: reader, Webhooks: len(f.Delivery.Webhooks) > 0,
		Log: s.Log, Metrics: s.registry,
	})
	if err != nil {
		return err
	}
	client, err := kgo.NewClient(options...)
	if err != nil {
		return fmt.Errorf("configure the Kafka client: %w", err)
	}
	s.mux.Handle("/v1/", api.Handler(api.Config{
		Token: f.APIToken, Projection: view, Policies: policies.All(),
		Cluster: &control.Cluster{Admin: kadm.NewClient(client), Options: options, Names: names, Shadow: f.Policy.Shadow},
		Relay:   webhook.Cluster{Client: client, Options: options, Names: names}, Endpoints: f.Delivery.Webhooks,
		Setup: api.Setup{RetriesEnabled: f.Policy.Enabled, Sandbox: !f.Gateway.MovesMoney(), ShadowMode: policies.Shadow(), LiveFrom: policies.LiveFrom().UTC()},
		Now:   s.Clock.Now, Log: s.Log, Metrics: s.registry,
	}))
	console.Register(s.mux)
	s.parts = append(s.parts, part{ready: view.Ready, run: func(ctx context.Context) error {
		defer client.Close()
		return view.Run(ctx)
	}})
	return nil
}
