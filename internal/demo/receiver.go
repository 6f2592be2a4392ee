package demo

import (
	"context"
	"crypto/rand"
	"encoding/base64"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/recoup/recoup/processor"
)

// startReceiver serves two webhook endpoints on loopback. One stumbles now and then, so that there are retries to see.
func startReceiver(ctx context.Context) (endpoints []processor.Webhook, stop func(), err error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		return nil, nil, err
	}
	var requests atomic.Int64
	server := &http.Server{ReadHeaderTimeout: 10 * time.Second, Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/crm" && requests.Add(1)%15 == 0 {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
	})}
	go server.Serve(listener) //nolint:errcheck // the console shows an endpoint that has gone
	url, secret := "http://"+listener.Addr().String(), "whsec_"+base64.StdEncoding.EncodeToString([]byte(rand.Text()))
	return []processor.Webhook{
		{Name: "entitlements", URL: url + "/entitlements", Secret: secret, Events: []string{"subscription.*"}},
		{Name: "crm", URL: url + "/crm", Secret: secret, Events: []string{"recovery.recovered", "recovery.stopped"}},
	}, func() { _ = server.Close() }, nil
}
