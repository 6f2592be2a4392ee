package config

import (
	"fmt"
	"os"
	"path/filepath"

	"github.com/recoup/recoup/internal/files/textfile"
	"github.com/recoup/recoup/processor/policy"
	"github.com/recoup/recoup/processor/policy/model"
)

// Policy is the policy section.
type Policy struct {
	policy.Config `yaml:",inline"`
	// ModelFile is a file that `recoup train` wrote.
	ModelFile string `yaml:"model"`
}

// load reads the files that the section names, relative to dir.
func (p *Policy) load(dir string) error {
	path := p.ModelFile
	if path == "" {
		return nil
	}
	if !filepath.IsAbs(path) {
		path = filepath.Join(dir, path)
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return fmt.Errorf("policy.model: %w; name a file that `recoup train` wrote, or remove the key until there is one", err)
	}
	text, err := textfile.Decode(data)
	if err == nil {
		p.Model, err = model.Parse([]byte(text))
	}
	if err != nil {
		return fmt.Errorf("policy.model: %s: %w", path, err)
	}
	return nil
}
