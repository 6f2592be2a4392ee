package config

import "github.com/recoup/recoup/processor/policy"

// Policy is the policy section.
type Policy struct {
	policy.Config `yaml:",inline"`
}

// load reads the files that the section names, relative to dir.
func (p *Policy) load(string) error { return nil }
