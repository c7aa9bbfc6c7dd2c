// Package pgxpool stands in for pgx's.
package pgxpool

import "context"

type (
	Pool struct{}
	Tx   struct{}
)

func (*Pool) Exec(context.Context, string, ...any) (int, error) { return 0, nil }
func (*Tx) Exec(context.Context, string, ...any) (int, error)   { return 0, nil }
