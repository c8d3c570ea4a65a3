/* The one export of the three pow modules; static/pow.js is the same in JavaScript. */
#ifndef POWXY_POW_H
#define POWXY_POW_H

#include <stdint.h>

/*
 * Tries `count` nonces, each of them
 *
 *     16 zero bytes || high (4 bytes) || low + i (3 bytes)
 *
 * in big-endian order, and returns the first i that solves the puzzle, or -1.
 * id0 to id7 are the identifier's big-endian words; passing them by value
 * spares the caller all access to the module's memory. count must be a multiple
 * of 4, and low + count at most 2^24.
 */
int32_t search(uint32_t id0, uint32_t id1, uint32_t id2, uint32_t id3,
               uint32_t id4, uint32_t id5, uint32_t id6, uint32_t id7,
               uint32_t high, uint32_t low, uint32_t count, int difficulty);

#endif
