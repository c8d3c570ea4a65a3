/*
 * Whole digests of sha256.h's counted messages, a batch at a time: Equihash's
 * leaves, and the nonces that the C offline solver tries.
 */
#ifndef POWXY_BATCH_H
#define POWXY_BATCH_H

#include "sha256.h"

#define EACH(i, count) _Pragma("GCC unroll 16") for (int i = 0; i < (count); i++)

enum { BATCH = 256 };

/* Word j of every digest lies side by side, as vectors of any width hold them. */
union digests {
	uint32_t words[8][BATCH];
	word vectors[8][BATCH / LANES];
};

/* A batch_hasher computes the digests for the BATCH counters from first on. */
typedef void batch_hasher(const uint32_t *prefix, uint32_t first, union digests *out);

INLINE void load_words(uint32_t *words, const uint8_t *bytes, int count)
{
	for (int i = 0; i < count; i++, bytes += 4)
		words[i] = (uint32_t)bytes[0] << 24 | bytes[1] << 16 | bytes[2] << 8 | bytes[3];
}

/* The batch_hasher for any processor. */
static __attribute__((noinline)) void hash_batch(const uint32_t *prefix, uint32_t first, union digests *out)
{
	word k[64], counter = sha256_counter(first);
	const struct sha256_prefix shared = sha256_prepare(prefix, k);
	for (int i = 0; i < BATCH / LANES; i++, counter += COUNTER_STEP) {
		const struct sha256 s = sha256_finish(&shared, k, counter);
		const word after[8] = {s.a, s.b, s.c, s.d, s.e, s.f, s.g, s.h};
		EACH(j, 8)
			out->vectors[j][i] = after[j] + SHA256_INITIAL[j];
	}
}

/* hash_blocks returns the first word of the digest of one padded message. */
static uint32_t hash_blocks(const uint32_t *message, int blocks)
{
	struct sha256 sum = sha256_start();
	for (; blocks > 0; blocks--, message += 16) {
		word w[64];
		struct sha256 s = sum;
		for (int t = 0; t < 64; t++) {
			w[t] = t < 16 ? splat(message[t]) : sha256_schedule(w, t);
			s = sha256_round(s, w[t] + SHA256_K[t]);
		}
		sum = (struct sha256){
			sum.a + s.a, sum.b + s.b, sum.c + s.c, sum.d + s.d,
			sum.e + s.e, sum.f + s.f, sum.g + s.g, sum.h + s.h,
		};
	}
	return sum.a[0];
}

#endif
