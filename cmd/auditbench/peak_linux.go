package main

import (
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"syscall"
)

const peakVariable = "AUDITBENCH_PEAK"

// Linux counts the parent's memory at the fork in a child's peak, so the measuring is left to a fresh
// copy of this program, which is small.
func init() {
	if os.Getenv(peakVariable) == "" {
		return
	}
	cmd := exec.Command(os.Args[1], os.Args[2:]...)
	cmd.Stderr = os.Stderr
	if err := cmd.Run(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	fmt.Print(cmd.ProcessState.SysUsage().(*syscall.Rusage).Maxrss * 1024)
	os.Exit(0)
}

// peakMemory runs a program, discarding its output, and returns its largest resident size in bytes.
func peakMemory(program string, args ...string) (float64, error) {
	self, err := os.Executable()
	if err != nil {
		return 0, err
	}
	cmd := exec.Command(self, append([]string{program}, args...)...)
	cmd.Env, cmd.Stderr = append(os.Environ(), peakVariable+"=1"), os.Stderr
	out, err := cmd.Output()
	if err != nil {
		return 0, err
	}
	return strconv.ParseFloat(string(out), 64)
}
