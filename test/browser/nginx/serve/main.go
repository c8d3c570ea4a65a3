// Serve runs one of the examples for nginx with a line added to its server, for the
// browser tests. It prints the address, and stops everything when its input ends.
// The example "plain" is proxy.conf without its location for powxy's own routes.
//
//	serve EXAMPLE LINE FORGE-ADDRESS
package main

import (
	"fmt"
	"io"
	"os"
	"testing"

	"powxy/test/front"
	"powxy/test/rig"
)

func main() {
	rig.Program(func(t testing.TB) {
		if len(os.Args) != 4 {
			t.Fatal("usage: serve EXAMPLE LINE FORGE-ADDRESS")
		}
		const zone, server, routes = "limit_req_zone $binary_remote_addr zone=visitors:1m rate=2r/s;", "\nserver {\n", "location ^~ /.powxy/ {"
		example := front.Example{File: "nginx/" + os.Args[1], Old: server, New: "\n" + zone + server + os.Args[2] + "\n"}
		if os.Args[1] == "plain" {
			// This ends the server before that location, which goes to one that nobody reaches.
			unused := "}\n" + zone + "\nserver { listen unix:" + rig.SocketPath(t) + ";\n"
			example = front.Example{File: "nginx/proxy.conf", Old: routes, New: os.Args[2] + "\n" + unused + routes}
		}
		fmt.Println(example.Start(t, os.Args[3], "-difficulty", "10").Addr)
		io.Copy(io.Discard, os.Stdin)
	})
}
