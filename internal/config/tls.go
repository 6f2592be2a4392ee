package config

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"path/filepath"
)

// TLS is the tls section of a client. Its files are PEM.
type TLS struct {
	// Enabled is true if the section is present and does not say.
	Enabled    *bool  `yaml:"enabled"`
	CAFile     string `yaml:"ca_file"`
	CertFile   string `yaml:"cert_file"`
	KeyFile    string `yaml:"key_file"`
	ServerName string `yaml:"server_name"`
}

func (t *TLS) switchedOff() bool { return t != nil && t.Enabled != nil && !*t.Enabled }

// load returns nil for an absent section. key is the section's path, for errors.
func (t *TLS) load(key, dir string) (*tls.Config, error) {
	if t == nil || t.switchedOff() {
		return nil, nil
	}
	config := &tls.Config{MinVersion: tls.VersionTLS12, ServerName: t.ServerName}
	if t.CAFile != "" {
		text, err := os.ReadFile(relativeTo(dir, t.CAFile))
		if err != nil {
			return nil, fmt.Errorf("%s.ca_file: %w", key, withoutPath(err))
		}
		if config.RootCAs = x509.NewCertPool(); !config.RootCAs.AppendCertsFromPEM(text) {
			return nil, fmt.Errorf("%s.ca_file: it has no PEM certificate; convert a JKS, PKCS #12 or DER file first", key)
		}
	}
	if t.CertFile == "" && t.KeyFile == "" {
		return config, nil
	}
	if t.CertFile == "" || t.KeyFile == "" {
		return nil, fmt.Errorf("%s: mutual TLS needs both cert_file and key_file, which may be the same file", key)
	}
	// It is read for each connection, so that a renewed certificate needs no restart.
	config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
		pair, err := tls.LoadX509KeyPair(relativeTo(dir, t.CertFile), relativeTo(dir, t.KeyFile))
		if err != nil {
			return nil, fmt.Errorf("%s.cert_file and key_file: %w; both must be PEM, and the key unencrypted", key, withoutPath(err))
		}
		return &pair, nil
	}
	if _, err := config.GetClientCertificate(nil); err != nil {
		return nil, err
	}
	return config, nil
}

func relativeTo(dir, path string) string {
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(dir, path)
}

// withoutPath keeps a key or a token that was pasted in place of its file's name out of the error.
func withoutPath(err error) error {
	if path, ok := errors.AsType[*os.PathError](err); ok {
		return fmt.Errorf("%w (a relative path starts at the configuration file's folder)", path.Err)
	}
	return err
}
