package service

import "github.com/prometheus/client_golang/prometheus"

// Registry is what /metrics serves.
func (s *Service) Registry() *prometheus.Registry { return s.registry }
