package broker

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
)

// ports hands out loopback addresses that stay free while their node is down.
// They lie below the range from which the kernel serves port 0 and outgoing
// connections, and the UDP port of the same number is held as a lock against
// other clusters, in this process or another.
type ports struct{ locks []net.PacketConn }

func (p *ports) reserve() (string, error) {
	for range 100 {
		addr := fmt.Sprintf("127.0.0.1:%d", 20000+rand.IntN(10000))
		lock, err := net.ListenPacket("udp", addr)
		if err != nil {
			continue
		}
		listener, err := net.Listen("tcp", addr)
		if err != nil {
			lock.Close()
			continue
		}
		p.locks = append(p.locks, lock)
		return addr, listener.Close()
	}
	return "", errors.New("found no free port on 127.0.0.1 from 20000 to 29999")
}

func (p *ports) release() {
	for _, lock := range p.locks {
		lock.Close()
	}
}
