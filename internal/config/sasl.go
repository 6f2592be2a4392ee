package config

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/sasl"
	"github.com/twmb/franz-go/pkg/sasl/oauth"
	"github.com/twmb/franz-go/pkg/sasl/plain"
	"github.com/twmb/franz-go/pkg/sasl/scram"
	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"

	"github.com/recoup/recoup/internal/base/httpcall"
	"github.com/recoup/recoup/internal/files/textfile"
)

// SASL is the kafka.sasl section.
type SASL struct {
	Mechanism string `yaml:"mechanism"`
	Username  string `yaml:"username"`
	Password  string `yaml:"password"`

	// OAUTHBEARER takes a token file, or the rest for the client credentials grant.
	TokenFile    string            `yaml:"token_file"`
	TokenURL     string            `yaml:"token_url"`
	TokenTLS     *TLS              `yaml:"token_tls"`
	ClientID     string            `yaml:"client_id"`
	ClientSecret string            `yaml:"client_secret"`
	Scopes       []string          `yaml:"scopes"`
	Audience     string            `yaml:"audience"`
	Extensions   map[string]string `yaml:"extensions"`
}

func (s *SASL) mechanism() string { return strings.ReplaceAll(strings.ToUpper(s.Mechanism), "_", "-") }

func (s *SASL) revealsSecret() bool { return !strings.HasPrefix(s.mechanism(), "SCRAM") }

func (s *SASL) load(dir string) (mechanism sasl.Mechanism, err error) {
	switch s.mechanism() {
	case "PLAIN":
		mechanism = plain.Auth{User: s.Username, Pass: s.Password}.AsMechanism()
	case "SCRAM-SHA-256":
		mechanism = scram.Auth{User: s.Username, Pass: s.Password}.AsSha256Mechanism()
	case "SCRAM-SHA-512":
		mechanism = scram.Auth{User: s.Username, Pass: s.Password}.AsSha512Mechanism()
	case "OAUTHBEARER":
		return s.oauth(dir)
	default:
		return nil, errors.New("kafka.sasl.mechanism: use PLAIN, SCRAM-SHA-256, SCRAM-SHA-512 or OAUTHBEARER")
	}
	if s.Username == "" || s.Password == "" {
		return nil, fmt.Errorf("kafka.sasl: %s needs a username and a password", s.mechanism())
	}
	return mechanism, nil
}

func (s *SASL) oauth(dir string) (_ sasl.Mechanism, err error) {
	var token func(context.Context) (string, error)
	switch {
	case (s.TokenFile == "") == (s.TokenURL == ""):
		err = errors.New("kafka.sasl: OAUTHBEARER needs either token_file, or token_url with client_id and client_secret")
	case s.TokenFile != "":
		token = func(context.Context) (string, error) { return readToken(relativeTo(dir, s.TokenFile)) }
		_, err = token(context.Background())
	default:
		token, err = s.clientCredentials(dir)
	}
	return oauth.Oauth(func(ctx context.Context) (oauth.Auth, error) {
		text, err := token(ctx)
		return oauth.Auth{Token: text, Extensions: s.Extensions}, err
	}), err
}

// readToken is called for each login, because whoever issues the token replaces the file.
func readToken(path string) (string, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return "", fmt.Errorf("kafka.sasl.token_file: %w", withoutPath(err))
	}
	text, err := textfile.Decode(data)
	if words := strings.Fields(text); err == nil && len(words) == 1 {
		return words[0], nil
	}
	return "", errors.New("kafka.sasl.token_file: it must hold the token and nothing else")
}

func (s *SASL) clientCredentials(dir string) (func(context.Context) (string, error), error) {
	u, err := url.Parse(s.TokenURL)
	if err != nil || u.Hostname() == "" || u.Scheme != "https" && (u.Scheme != "http" || !Loopback(net.JoinHostPort(u.Hostname(), "0"))) {
		return nil, errors.New("kafka.sasl.token_url: give an https URL")
	}
	if s.ClientID == "" || s.ClientSecret == "" {
		return nil, errors.New("kafka.sasl: token_url needs a client_id and a client_secret")
	}
	tlsConfig, err := s.TokenTLS.load("kafka.sasl.token_tls", dir)
	if err != nil {
		return nil, err
	}
	grant := clientcredentials.Config{TokenURL: s.TokenURL, ClientID: s.ClientID, ClientSecret: s.ClientSecret, Scopes: s.Scopes}
	if s.Audience != "" {
		grant.EndpointParams = url.Values{"audience": {s.Audience}}
	}
	client := &http.Client{Transport: httpcall.NewTransport(tlsConfig, 1), Timeout: 10 * time.Second}
	// One token serves every connection until shortly before it expires.
	source := grant.TokenSource(context.WithValue(context.Background(), oauth2.HTTPClient, client))
	return func(ctx context.Context) (string, error) {
		token, err := source.Token()
		if refusal, ok := errors.AsType[*oauth2.RetrieveError](err); ok {
			// Its own text quotes the whole answer.
			return "", fmt.Errorf("kafka.sasl.token_url answered HTTP %d %.40s; check client_id, client_secret and scopes",
				refusal.Response.StatusCode, refusal.ErrorCode)
		} else if err != nil {
			return "", fmt.Errorf("no token from kafka.sasl.token_url: %w", httpcall.Cause(ctx, err))
		}
		return token.AccessToken, nil
	}, nil
}
