// Api holds the product to testdata/api.txt, the listing of what programs may
// rely on: exported declarations, the CLI's commands and flags, and HTTP routes.
// It fails if a listed line no longer holds, or if something new is not listed.
//
//	go -C .ci/tools run ./api [-add]
package main

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

var root = filepath.Join("..", "..")

func main() {
	add := flag.Bool("add", false, "add what is new to the listing; nothing is ever removed")
	flag.Parse()
	if err := check(filepath.Join(root, "testdata", "api.txt"), *add); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func check(path string, add bool) error {
	var current []string
	for _, list := range []func() ([]string, error){declarations, flags, routes} {
		lines, err := list()
		if err != nil {
			return err
		}
		current = append(current, lines...)
	}
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	listed := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' })

	if gone := without(listed, current); len(gone) > 0 {
		return errors.New("these are released, and must keep working:\n" + strings.Join(gone, "\n"))
	}
	if added := without(current, listed); len(added) > 0 && !add {
		return errors.New("these are new; if they are to be kept for good, run this with -add:\n" + strings.Join(added, "\n"))
	}
	if add {
		slices.Sort(current)
		return os.WriteFile(path, []byte(strings.Join(current, "\n")+"\n"), 0o666)
	}
	fmt.Printf("all %d lines of the listing hold\n", len(listed))
	return nil
}

func without(lines, others []string) []string {
	return slices.DeleteFunc(slices.Clone(lines), func(line string) bool { return slices.Contains(others, line) })
}
