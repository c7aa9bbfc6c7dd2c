package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
)

var (
	commandLine = regexp.MustCompile(`(?m)^  ([a-z]+) {2,}[A-Z]`)
	flagLine    = regexp.MustCompile(`(?m)^ {2,6}(?:(-\w), )?(--[a-z-]+)`)
	routeLine   = regexp.MustCompile(`(?m)^  (/\S*):$|^    (get|post|put|patch|delete):$`)
)

// flags lists the CLI's commands and their flags, as its help shows them.
func flags() ([]string, error) {
	top, err := help()
	if err != nil {
		return nil, err
	}
	lines := flagsIn("auditslog", top)
	for _, m := range commandLine.FindAllStringSubmatch(top, -1) {
		text, err := help(m[1])
		if err != nil {
			return nil, err
		}
		lines = append(lines, flagsIn("auditslog "+m[1], text)...)
	}
	return lines, nil
}

func help(command ...string) (string, error) {
	cmd := exec.Command("go", append(append([]string{"run", "./cmd/auditslog"}, command...), "--help")...)
	cmd.Dir, cmd.Stderr = root, os.Stderr
	out, err := cmd.Output()
	return string(out), err
}

func flagsIn(command, help string) []string {
	_, section, _ := strings.Cut(help, "\nFlags:\n")
	var lines []string
	for _, m := range flagLine.FindAllStringSubmatch(section, -1) {
		for _, name := range m[1:] {
			if name != "" {
				lines = append(lines, fmt.Sprintf("cli: %s %s", command, name))
			}
		}
	}
	return lines
}

// routes lists the operations in the OpenAPI file, which the tests hold the server to.
func routes() ([]string, error) {
	spec, err := os.ReadFile(filepath.Join(root, "auditslog", "auditweb", "openapi.yaml"))
	if err != nil {
		return nil, err
	}
	var lines []string
	path := ""
	for _, m := range routeLine.FindAllStringSubmatch(string(spec), -1) {
		if m[1] != "" {
			path = m[1]
		} else {
			lines = append(lines, "http: "+strings.ToUpper(m[2])+" "+path)
		}
	}
	if len(lines) == 0 {
		return nil, errors.New("found no routes in openapi.yaml")
	}
	return lines, nil
}
