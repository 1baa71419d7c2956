package properties

import (
	"fmt"
	"os"
)

// Read returns a file's keys and values, for those who add to them before FromMap.
func Read(path string) (map[string]string, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("read client properties: %w", err)
	}
	values, err := parse(string(text))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return values, nil
}
