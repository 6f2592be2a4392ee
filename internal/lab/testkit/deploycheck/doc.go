// Package deploycheck tests the compose file and the API's description against a built binary, and the source against
// each release platform. It is a module of its own, so that its validators stay out of recoup's go.mod and of
// `go test ./...`. .ci/operations runs it.
package deploycheck
