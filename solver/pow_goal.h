/* How pow.c and pow_small.c tell that a hash solves the puzzle. */
#ifndef POWXY_POW_GOAL_H
#define POWXY_POW_GOAL_H

#include "sha256.h"

/* The first lane whose hash starts with so many zero bits, or -1. They reach no further than its second word. */
INLINE int solving_lane(const struct sha256 *s, int difficulty)
{
	const uint64_t mask = ~(~0ull >> difficulty);
	word x = ((s->a + SHA256_INITIAL[0]) & (uint32_t)(mask >> 32)) | ((s->b + SHA256_INITIAL[1]) & (uint32_t)mask);
#ifdef __wasm_simd128__
	typedef int32_t lanes __attribute__((vector_size(16)));
	int zeros = __builtin_wasm_bitmask_i32x4((lanes)(x == 0));
	return zeros ? __builtin_ctz(zeros) : -1;
#else
	for (int lane = 0; lane < LANES; lane++)
		if (x[lane] == 0)
			return lane;
	return -1;
#endif
}

#endif
