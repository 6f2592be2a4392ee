package yamlconf

import (
	"errors"
	"fmt"
	"strings"
)

// Positions remembers the line of every key in a file.
type Positions struct {
	file  string
	lines map[string]int // by key path
}

// Locate puts the file and line before an error whose text starts with a key path, as in
// "policy.rules[1].window: too short". If that key is not in the file, the line is that of its nearest parent.
// Errors joined by errors.Join are located one by one. A nil Positions returns err as it is.
func (p *Positions) Locate(err error) error {
	if p == nil || err == nil {
		return err
	}
	text := err.Error()
	if joined, ok := err.(interface{ Unwrap() []error }); ok && errors.Join(joined.Unwrap()...).Error() == text {
		var located []error
		for _, err := range joined.Unwrap() {
			located = append(located, p.Locate(err))
		}
		return errors.Join(located...)
	}
	for end := len(text); end > 0; end = strings.LastIndexAny(text[:end], ".[: ") {
		if line, ok := p.lines[text[:end]]; ok {
			return p.at(line, err)
		}
	}
	return fmt.Errorf("%s: %w", p.file, err)
}

func (p *Positions) at(line int, err error) error {
	return fmt.Errorf("%s, line %d: %w", p.file, line, err)
}
