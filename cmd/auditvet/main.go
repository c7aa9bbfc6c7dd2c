// Auditvet checks a service's audit events against its catalogue, at compile time.
//
//	go mod edit -tool auditslog.example/cmd/auditvet && go mod tidy
//	go tool auditvet ./...
//
// It exits with 3 on a finding, and with 1 if the code does not compile. It also works as go vet's -vettool.
// Package [auditslog.example/auditslog/auditvet] lists what it reports.
package main

import (
	"golang.org/x/tools/go/analysis/singlechecker"

	"auditslog.example/auditslog/auditvet"
)

func main() { singlechecker.Main(auditvet.Analyzer) }
