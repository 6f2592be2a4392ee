package simulate

import (
	"cmp"
	"errors"
	"net"
	"net/url"
	"strings"

	"github.com/recoup/recoup/processor/gateway/httpgateway"
)

// Dial returns the world at a loopback URL, and makes no call. A simulation makes thousands of charges, so it
// refuses any other host, and the port of the configured gateway.
func Dial(worldURL, gatewayURL string, concurrency int) (*httpgateway.Gateway, error) {
	port, ok := loopbackPort(worldURL)
	if !ok {
		return nil, errors.New("it must be a URL on this machine, such as http://127.0.0.1:9000")
	}
	if configured, ok := loopbackPort(gatewayURL); ok && configured == port {
		return nil, errors.New("that is the configured gateway, which a simulation never charges; " +
			"serve the world on another port, or use a configuration without gateway.url")
	}
	return httpgateway.New(httpgateway.Config{URL: worldURL, Concurrency: concurrency})
}

func loopbackPort(address string) (string, bool) {
	u, err := url.Parse(strings.TrimSpace(address))
	if err != nil {
		return "", false
	}
	usual, isHTTP := map[string]string{"http": "80", "https": "443"}[u.Scheme]
	return cmp.Or(u.Port(), usual), isHTTP && (u.Hostname() == "localhost" || net.ParseIP(u.Hostname()).IsLoopback())
}
