//go:build !linux

package main

import "errors"

func peakMemory(string, ...string) (float64, error) { return 0, errors.ErrUnsupported }
