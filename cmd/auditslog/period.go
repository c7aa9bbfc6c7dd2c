package main

import (
	"strings"
	"time"

	"auditslog.example/auditslog/trail"
)

// A periodFlag is a duration that may be given in days, weeks or years.
type periodFlag time.Duration

func (p *periodFlag) Set(text string) error {
	if strings.TrimSpace(text) == "0" {
		*p = 0
		return nil
	}
	d, err := trail.ParseDuration(text)
	*p = periodFlag(d)
	return err
}

func (p *periodFlag) String() string {
	if *p == 0 {
		return "0"
	}
	return time.Duration(*p).String()
}

func (*periodFlag) Type() string { return "time" }
