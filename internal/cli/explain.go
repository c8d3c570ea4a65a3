package cli

import (
	"context"
	"os"
	"time"

	"powxy/internal/cli/explain"
	"powxy/internal/config"
)

// explain is `powxy explain`.
func (p Program) explain(args []string) error {
	query := explain.NewQuery()
	cfg, words, err := config.Load(args, os.Environ(), []string{"URL"}, query.Flags()...)
	if err != nil {
		return err
	}
	built, err := p.rehearse(cfg, time.Now)
	if err != nil {
		return err
	}
	defer built.Close()
	return query.Explain(context.Background(), os.Stdout, built, words[0])
}
