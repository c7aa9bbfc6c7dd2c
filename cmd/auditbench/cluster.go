package main

import (
	"bytes"
	"fmt"
	"net"
	"os"
	"os/exec"
	"strings"
	"time"
)

// engineMemory is each node's -memory.allowedBytes.
const engineMemory = 512e6

// A benchCluster is two storage nodes and a front node on loopback.
type benchCluster struct {
	engine string
	front  string // its address
	stops  []func()
	pids   []int
}

func (c *benchCluster) start(dir string) (err error) {
	var storage [2]string
	for i := range storage {
		if storage[i], err = c.startNode(fmt.Sprintf("-storageDataPath=%s/%d", dir, i), "-retentionPeriod=100y"); err != nil {
			return err
		}
	}
	c.front, err = c.startNode("-storageNode=" + strings.Join(storage[:], ","))
	return err
}

func (c *benchCluster) startNode(flags ...string) (addr string, err error) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	addr = l.Addr().String()
	l.Close()
	log := &engineLog{started: make(chan struct{})}
	cmd := exec.Command(c.engine, append(flags, "-httpListenAddr="+addr, fmt.Sprintf("-memory.allowedBytes=%.0f", engineMemory))...)
	cmd.Stderr = log
	if err := cmd.Start(); err != nil {
		return "", err
	}
	ended := make(chan struct{})
	go func() {
		_ = cmd.Wait() // its log says more than its status
		close(ended)
	}()
	select {
	case <-ended:
		return "", fmt.Errorf("VictoriaLogs did not start: %s", &log.text)
	case <-log.started:
	}
	c.pids = append(c.pids, cmd.Process.Pid)
	c.stops = append(c.stops, func() {
		if cmd.Process.Signal(os.Interrupt) != nil {
			_ = cmd.Process.Kill() // it has ended, or the system has no such signal
		}
		<-ended
	})
	return addr, nil
}

func (c *benchCluster) stop() {
	c.pids = nil
	for ; len(c.stops) > 0; c.stops = c.stops[:len(c.stops)-1] {
		c.stops[len(c.stops)-1]()
	}
}

// peakDuring returns the most memory, in bytes, that any node has while work runs. That leaves out the files
// which a node maps, since the kernel can drop those. It is 0 where there is no /proc.
func (c *benchCluster) peakDuring(work func() error) (peak float64, err error) {
	done := make(chan error)
	go func() { done <- work() }()
	for tick := time.Tick(50 * time.Millisecond); ; {
		for _, pid := range c.pids {
			status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
			_, rest, _ := strings.Cut(string(status), "RssAnon:")
			var kib float64
			if _, err := fmt.Sscan(rest, &kib); err == nil {
				peak = max(peak, 1024*kib)
			}
		}
		select {
		case err := <-done:
			return peak, err
		case <-tick:
		}
	}
}

// An engineLog keeps what a node says until it listens.
type engineLog struct {
	text      bytes.Buffer
	started   chan struct{}
	listening bool
}

func (l *engineLog) Write(p []byte) (int, error) {
	if !l.listening {
		l.text.Write(p)
		l.listening = bytes.Contains(l.text.Bytes(), []byte("started server at"))
		if l.listening {
			close(l.started)
		}
	}
	return len(p), nil
}
