/*
 * The browser's search for a SHA-256 proof of work, built into a SIMD and a
 * scalar WebAssembly module.
 *
 * The message is one block of 16 words:
 *
 *     0-7 identifier | 8-11 zero | 12 high | 13 low << 8, 0x80 | 14 zero | 15 length
 *
 * Words 8 to 13 hold a 23-byte nonce, the longest that fits in the block. Only
 * `low` changes inside a search: it is the counter of sha256.h.
 */
#include "pow.h"

#include "pow_goal.h"
#include "sha256.h"

int32_t search(uint32_t id0, uint32_t id1, uint32_t id2, uint32_t id3,
               uint32_t id4, uint32_t id5, uint32_t id6, uint32_t id7,
               uint32_t high, uint32_t low, uint32_t count, int difficulty)
{
	const uint32_t words[PREFIX_WORDS] = {id0, id1, id2, id3, id4, id5, id6, id7, 0, 0, 0, 0, high};
	word k[64];
	const struct sha256_prefix prefix = sha256_prepare(words, k);
	word counter = sha256_counter(low);
	for (uint32_t done = 0; done < count; done += LANES, counter += COUNTER_STEP) {
		const struct sha256 s = sha256_finish(&prefix, k, counter);
		int lane = solving_lane(&s, difficulty);
		if (lane >= 0)
			return (int32_t)done + lane;
	}
	return -1;
}
