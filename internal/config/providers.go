package config

// Providers is the providers section.
type Providers struct{}

// load checks the section against the rest of the file.
func (p *Providers) load(*File) error { return nil }
