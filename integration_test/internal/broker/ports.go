package broker

import (
	"fmt"
	"math/rand/v2"
	"net"
	"strconv"
)

// ports hands out addresses that stay free while their node is down.
// They lie below the range from which the kernel serves port 0 and outgoing
// connections, and the UDP port of the same number is held as a lock against
// other clusters, in this process or another.
type ports struct {
	host  string
	locks []net.PacketConn
}

func (p *ports) reserve() (string, error) {
	for range 100 {
		addr := net.JoinHostPort(p.host, strconv.Itoa(20000+rand.IntN(10000)))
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
	return "", fmt.Errorf("found no free port on %s from 20000 to 29999", p.host)
}

func (p *ports) release() {
	for _, lock := range p.locks {
		lock.Close()
	}
}
