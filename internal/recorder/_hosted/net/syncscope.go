package net

import (
	"runtime"

	"github.com/syncscope/syncscope/internal/wire"
)

// The controlled scheduler keeps to virtual time as long as the program talks only to itself.

// syncscopeListen is called when a socket that asked for one address has got another.
func syncscopeListen(asked, got Addr) {
	if runtime.SyncscopeControlled() {
		wanted, _ := syncscopePort(asked)
		port, _ := syncscopePort(got)
		runtime.SyncscopeListening(port, wanted != 0)
	}
}

// syncscopeDial is called before a connection is tried, and again once it is made.
// One that this machine refuses takes no time.
func syncscopeDial(to Addr, made bool) {
	if !runtime.SyncscopeControlled() || to == nil {
		return
	}
	if port, local := syncscopePort(to); !local {
		runtime.SyncscopeOutside(wire.OutsideNetwork)
	} else if made {
		runtime.SyncscopeConnected(port)
	}
}

// syncscopePort returns the port of an address, or a hash of its path, and
// whether the address is of this machine.
func syncscopePort(addr Addr) (port uint16, local bool) {
	isLocal := func(ip IP) bool { return len(ip) == 0 || ip.IsLoopback() || ip.IsUnspecified() }
	switch addr := addr.(type) {
	case *TCPAddr:
		if addr != nil {
			return uint16(addr.Port), isLocal(addr.IP)
		}
	case *UDPAddr:
		if addr != nil {
			return uint16(addr.Port), isLocal(addr.IP)
		}
	case *UnixAddr:
		for i := 0; addr != nil && i < len(addr.Name); i++ {
			port = 31*port + uint16(addr.Name[i])
		}
		return port, true
	}
	return 0, false
}
