// Package config is the configuration file.
package config

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"time"

	"github.com/recoup/recoup/internal/files/yamlconf"
	"github.com/recoup/recoup/internal/ingest/mapping"
	"github.com/recoup/recoup/internal/provider"
	"github.com/recoup/recoup/processor"
)

// File is the whole configuration. docs/reference/settings.md describes every key.
type File struct {
	DataDir   string             `yaml:"data_dir"`
	Listen    string             `yaml:"listen"`
	APIToken  string             `yaml:"api_token"`
	Log       Log                `yaml:"log"`
	Kafka     Kafka              `yaml:"kafka"`
	Sources   []processor.Source `yaml:"sources"`
	Gateway   Gateway            `yaml:"gateway"`
	Policy    Policy             `yaml:"policy"`
	Delivery  processor.Delivery `yaml:",inline"`
	Providers provider.Section   `yaml:"providers"`

	positions *yamlconf.Positions
}

// Log says what goes to stderr.
type Log struct {
	Level  string `yaml:"level"`
	Format string `yaml:"format"`
}

// Load reads and checks a file. With no path it gives the trial set-up: the embedded broker, the sandbox, retries on,
// and debts collected for 30 days.
func Load(path string, getenv func(string) (string, bool)) (*File, error) {
	f, err := Read(path, getenv)
	if f == nil {
		return nil, err
	} else if err != nil {
		return nil, f.Locate(err)
	}
	return f, nil
}

// Read is Load that also returns a file with wrong settings, if it could be decoded. Each of its errors then starts with a
// key, and that key's section must not be used.
func Read(path string, getenv func(string) (string, bool)) (*File, error) {
	f := &File{DataDir: "./recoup-data", Listen: "127.0.0.1:8080", Log: Log{Level: "info", Format: "text"}}
	if path == "" {
		f.Policy.Enabled, f.Policy.CollectWithin = true, new(30*24*time.Hour)
		return f, nil
	}
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("read the configuration: %w", err)
	}
	if f.positions, err = yamlconf.Decode(path, text, f, getenv); err != nil {
		return nil, err
	}
	dir := filepath.Dir(path)
	if mail := f.Delivery.Dunning.Email; mail != nil {
		for _, file := range []*string{&mail.Templates, &mail.SMTP.CAFile} {
			if *file != "" {
				*file = relativeTo(dir, *file)
			}
		}
	}
	err = errors.Join(f.Kafka.load(dir), f.Gateway.load(dir), f.Policy.load(dir), f.loadProviders())
	if err == nil {
		err = errors.Join(f.validate(), f.Processor().Validate())
	}
	return f, err
}

func (f *File) loadProviders() error {
	if f.Providers.Inherit(f.Gateway.Type, f.Gateway.APIKey, f.Gateway.URL) {
		if _, err := f.Gateway.Open(); err != nil {
			return nil // the fault is the gateway's, and is reported once
		}
	}
	_, err := f.Providers.Open()
	return err
}

// Locate puts the file and line before an error that starts with a key.
func (f *File) Locate(err error) error { return f.positions.Locate(err) }

// Processor returns the pipeline's settings, without its gateway.
func (f *File) Processor() processor.Config {
	cfg := processor.Config{
		DataDir: f.DataDir, Kafka: f.Kafka.Kafka, Sources: f.Sources, Limits: f.Gateway.Limits, Policy: f.Policy.Config, Delivery: f.Delivery,
	}
	// A provider that recoup only listens to does its own collecting.
	if f.Providers != (provider.Section{}) && (!f.Policy.Enabled || f.Policy.Shadow || !f.Gateway.MovesMoney()) {
		cfg.Delivery.Dunning.CollectedElsewhere = true
	}
	return cfg
}

// Mappings returns the compiled sources.
func (f *File) Mappings() mapping.Set {
	set, _ := mapping.Compile(f.Sources) // Load has checked them
	return set
}

// Embedded reports whether the broker runs inside the process.
func (f *File) Embedded() bool { return len(f.Kafka.Brokers) == 0 }

// BrokerDir is where the embedded broker keeps its data.
func (f *File) BrokerDir() string { return filepath.Join(f.DataDir, "broker") }

func (f *File) validate() error {
	var errs []error
	if f.DataDir == "" {
		errs = append(errs, errors.New("data_dir: name a folder, or leave the key out"))
	}
	if _, _, err := net.SplitHostPort(f.Listen); err != nil {
		errs = append(errs, fmt.Errorf("listen: %q is not a host and port, such as 127.0.0.1:8080", f.Listen))
	}
	var level slog.Level
	if level.UnmarshalText([]byte(f.Log.Level)) != nil {
		errs = append(errs, errors.New("log.level: use debug, info, warn or error"))
	}
	if f.Log.Format != "text" && f.Log.Format != "json" {
		errs = append(errs, errors.New("log.format: use text or json"))
	}
	return errors.Join(errs...)
}

// CheckService makes the checks that only bind a running service.
func (f *File) CheckService() error {
	var errs []error
	if f.APIToken == "" && !Loopback(f.Listen) {
		errs = append(errs, errors.New("api_token: it is required, because listen is not a loopback address"))
	}
	switch {
	case !f.Policy.Enabled, f.Policy.Shadow:
	case f.Embedded() && f.Gateway.MovesMoney() && !f.Kafka.AcceptEmbeddedRisk:
		errs = append(errs, errors.New("kafka.brokers: the embedded broker can lose or repeat records if it is killed, "+
			"so it does not drive a real gateway; name your brokers, or set kafka.accept_embedded_risk: true"))
	case !f.Embedded() && f.Gateway.Type == "":
		// The sandbox's made-up recoveries must not reach real consumers by default.
		errs = append(errs, errors.New("gateway.type: retries are enabled, so choose a gateway: "+gatewayTypes()))
	}
	return f.Locate(errors.Join(errs...))
}

// Loopback reports whether only this machine can reach a listen address.
func Loopback(address string) bool {
	host, _, _ := net.SplitHostPort(address)
	return host == "localhost" || net.ParseIP(host).IsLoopback()
}

// Logger returns a logger that writes to w.
func (l Log) Logger(w io.Writer) *slog.Logger {
	var level slog.Level
	_ = level.UnmarshalText([]byte(l.Level)) // Load has checked it
	options := &slog.HandlerOptions{Level: level}
	if l.Format == "json" {
		return slog.New(slog.NewJSONHandler(w, options))
	}
	return slog.New(slog.NewTextHandler(w, options))
}
