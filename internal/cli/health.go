package cli

import (
	"fmt"
	"os"

	"powxy/internal/cli/health"
	"powxy/internal/config"
)

// checkHealth is `powxy health`. Wrong flags exit with 1 too, since Docker reserves 2.
func checkHealth(args []string) error {
	cfg, _, err := config.Load(args, os.Environ(), nil)
	if err != nil {
		return err
	}
	line, err := health.Check(cfg)
	if err == nil {
		fmt.Println(line)
	}
	return err
}
