// Package rawio reads and writes a socket without telling the scheduler. The
// socket never blocks, but a write to a peer on the same machine takes long
// enough for the runtime to think so and to wake another thread. Sparing that
// serves some 3% more requests.
package rawio
