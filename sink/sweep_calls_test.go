//go:build linux && (amd64 || arm64)

package sink_test

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

// The sweep runs the sink in a child process whose file system calls wait for
// the parent's answer, through seccomp_unotify(2). That reaches every call,
// those of flock included, and needs no seam in the product.

// A callKind describes one system call.
type callKind struct {
	name   string
	byPath bool // its second argument is a path; otherwise its first is a descriptor
	errors []unix.Errno
}

var (
	anyCall      = []unix.Errno{unix.EIO}
	onPath       = []unix.Errno{unix.EIO, unix.EACCES}
	needsSpace   = []unix.Errno{unix.EIO, unix.ENOSPC}
	makesAnEntry = []unix.Errno{unix.EIO, unix.EACCES, unix.ENOSPC}

	// close is not among them: an answer cannot both close a descriptor and fail.
	callKinds = map[int32]callKind{
		unix.SYS_OPENAT:     {"open", true, []unix.Errno{unix.EIO, unix.EACCES, unix.EMFILE}},
		unix.SYS_NEWFSTATAT: {"stat", true, onPath},
		unix.SYS_UNLINKAT:   {"unlink", true, onPath},
		unix.SYS_FCHOWNAT:   {"chown", true, onPath},
		unix.SYS_UTIMENSAT:  {"utimes", true, onPath},
		unix.SYS_MKDIRAT:    {"mkdir", true, makesAnEntry},
		unix.SYS_RENAMEAT:   {"rename", true, makesAnEntry},
		unix.SYS_RENAMEAT2:  {"rename", true, makesAnEntry},
		unix.SYS_WRITE:      {"write", false, needsSpace},
		unix.SYS_FSYNC:      {"fsync", false, needsSpace},
		unix.SYS_READ:       {"read", false, anyCall},
		unix.SYS_PREAD64:    {"read", false, anyCall},
		unix.SYS_GETDENTS64: {"readdir", false, anyCall},
		unix.SYS_FSTAT:      {"fstat", false, anyCall},
		unix.SYS_FCHMOD:     {"chmod", false, anyCall},
		unix.SYS_FCHOWN:     {"chown", false, anyCall},
		unix.SYS_FTRUNCATE:  {"truncate", false, anyCall},
		unix.SYS_FLOCK:      {"flock", false, anyCall},
	}
	createKind = callKind{"create", true, []unix.Errno{unix.EIO, unix.EACCES, unix.EMFILE, unix.ENOSPC}}
)

// parentSocket is the child's descriptor for talking to its parent.
const parentSocket = 3

// handCallsToParent makes this process's calls wait for its parent.
func handCallsToParent() error {
	program := []unix.SockFilter{{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS}} // the call's number
	for number := range callKinds {
		program = append(program,
			unix.SockFilter{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: uint32(number), Jf: 1},
			unix.SockFilter{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_USER_NOTIF})
	}
	program = append(program, unix.SockFilter{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_ALLOW})

	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	if err := unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0); err != nil {
		return err
	}
	// Without the last flag, a signal could make a call arrive twice.
	const flags = unix.SECCOMP_FILTER_FLAG_NEW_LISTENER | unix.SECCOMP_FILTER_FLAG_TSYNC |
		unix.SECCOMP_FILTER_FLAG_TSYNC_ESRCH | unix.SECCOMP_FILTER_FLAG_WAIT_KILLABLE_RECV
	filter := unix.SockFprog{Len: uint16(len(program)), Filter: &program[0]}
	listener, _, errno := unix.Syscall(unix.SYS_SECCOMP, unix.SECCOMP_SET_MODE_FILTER, flags, uintptr(unsafe.Pointer(&filter)))
	if errno != 0 {
		return fmt.Errorf("seccomp: %w", errno)
	}
	// The child keeps no copy, so that its calls fail and it ends if the parent dies.
	defer unix.Close(int(listener))
	return unix.Sendmsg(parentSocket, []byte{0}, unix.UnixRights(int(listener)), nil, 0)
}

// A tracer is the parent's end.
type tracer struct {
	t        *testing.T
	proc     string // the child's directory in /proc
	listener int
	memory   *os.File
	output   func() string // ends the child, and returns what it printed
}

// trace runs the test called name in a child, which must call handCallsToParent.
func trace(t *testing.T, name string, env ...string) *tracer {
	sockets, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	require.NoError(t, err)
	defer unix.Close(sockets[0])
	theirs := os.NewFile(uintptr(sockets[1]), "socket")
	var out bytes.Buffer
	cmd := child(t, "traced", "-test.run=^"+name+"$")
	cmd.Env, cmd.ExtraFiles, cmd.Stdout, cmd.Stderr = append(cmd.Env, env...), []*os.File{theirs}, &out, &out
	require.NoError(t, errors.Join(cmd.Start(), theirs.Close()))
	tr := &tracer{t: t, proc: "/proc/" + strconv.Itoa(cmd.Process.Pid)}
	tr.output = func() string {
		_, _ = cmd.Process.Kill(), cmd.Wait() // it may have ended already
		return out.String()
	}
	t.Cleanup(func() { tr.output() })

	rights := make([]byte, unix.CmsgSpace(4))
	n := 0
	for err = unix.EINTR; errors.Is(err, unix.EINTR); {
		_, n, _, _, err = unix.Recvmsg(sockets[0], []byte{0}, rights, unix.MSG_CMSG_CLOEXEC)
	}
	require.NoError(t, err)
	if tr.memory, err = os.Open(tr.proc + "/mem"); n == 0 || err != nil {
		require.Empty(t, os.Getenv("CI"), "cannot trace a child: %v %s", err, tr.output())
		t.Skipf("needs Linux 5.19, and leave to trace a child: %v %s", err, tr.output())
	}
	messages, err := unix.ParseSocketControlMessage(rights[:n])
	require.NoError(t, err)
	listeners, err := unix.ParseUnixRights(&messages[0])
	require.NoError(t, err)
	tr.listener = listeners[0]
	t.Cleanup(func() { _, _ = unix.Close(tr.listener), tr.memory.Close() })
	_ = unix.IoctlSetInt(tr.listener, unix.SECCOMP_IOCTL_NOTIF_SET_FLAGS, unix.SECCOMP_USER_NOTIF_FD_SYNC_WAKE_UP) // faster, from Linux 6.6
	return tr
}

// A call is a system call that waits for its answer.
type call struct {
	callKind
	tracer *tracer
	id     uint64
	args   [6]uint64
	path   string
}

func (tr *tracer) ioctl(request uintptr, data unsafe.Pointer) unix.Errno {
	for {
		if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(tr.listener), request, uintptr(data)); errno != unix.EINTR {
			return errno
		}
	}
}

// next waits for the child's next call.
func (tr *tracer) next() *call {
	for {
		ready := []unix.PollFd{{Fd: int32(tr.listener), Events: unix.POLLIN}}
		if _, err := unix.Poll(ready, int(patience.Milliseconds())); errors.Is(err, unix.EINTR) {
			continue
		}
		if ready[0].Revents&unix.POLLIN == 0 {
			tr.t.Fatalf("the child has ended or hangs:\n%s", tr.output())
		}
		var request struct { // struct seccomp_notif
			id     uint64
			_      [2]uint32
			number int32
			_      [3]uint32
			args   [6]uint64
		}
		if tr.ioctl(unix.SECCOMP_IOCTL_NOTIF_RECV, unsafe.Pointer(&request)) != 0 {
			continue // a signal has withdrawn it
		}
		c := &call{callKind: callKinds[request.number], tracer: tr, id: request.id, args: request.args}
		if c.byPath {
			path, _, _ := bytes.Cut(tr.read(c.args[1], 256), []byte{0})
			c.path = string(path)
			if !filepath.IsAbs(c.path) {
				dir, _ := os.Readlink(c.descriptor())
				c.path = filepath.Join(dir, c.path)
			}
		} else {
			c.path, _ = os.Readlink(c.descriptor()) // a bad descriptor is no file of the sink's
		}
		if c.name == "open" && c.args[2]&unix.O_CREAT != 0 {
			c.callKind = createKind
		}
		return c
	}
}

func (tr *tracer) read(address, size uint64) []byte {
	data := make([]byte, size)
	n, _ := tr.memory.ReadAt(data, int64(address)) // a path may end near the end of its mapping
	return data[:n]
}

// descriptor returns a path that opens the call's file, even if it has been deleted.
func (c *call) descriptor() string { return c.tracer.proc + "/fd/" + strconv.Itoa(int(c.args[0])) }

// data returns what a write was given.
func (c *call) data() []byte { return c.tracer.read(c.args[1], c.args[2]) }

func (c *call) allow()                { c.answer(0, 0, unix.SECCOMP_USER_NOTIF_FLAG_CONTINUE) }
func (c *call) succeed(result int)    { c.answer(result, 0, 0) }
func (c *call) fail(errno unix.Errno) { c.answer(0, errno, 0) }

func (c *call) answer(result int, errno unix.Errno, flags uint32) {
	response := struct { // struct seccomp_notif_resp
		id     uint64
		result int64
		errno  int32
		flags  uint32
	}{c.id, int64(result), -int32(errno), flags}
	if errno := c.tracer.ioctl(unix.SECCOMP_IOCTL_NOTIF_SEND, unsafe.Pointer(&response)); errno != 0 {
		c.tracer.t.Fatalf("answering %s: %v\n%s", c.name, errno, c.tracer.output())
	}
}

// writeOnly has a write take just its first n bytes.
func (c *call) writeOnly(n int) {
	f, err := os.OpenFile(c.descriptor(), os.O_WRONLY|os.O_APPEND, 0)
	require.NoError(c.tracer.t, err)
	_, err = f.Write(c.data()[:n])
	require.NoError(c.tracer.t, errors.Join(err, f.Close()))
	c.succeed(n)
}
