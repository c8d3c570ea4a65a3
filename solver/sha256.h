/*
 * SHA-256 (FIPS 180-4) on several messages at once, one in each lane of a word.
 *
 * A word has four lanes when built for WebAssembly SIMD and one otherwise;
 * define LANES to choose for a native build. The code is the same for any
 * width, because C's operators apply to each lane of a vector. It is
 * freestanding: no libc, no allocation.
 */
#ifndef POWXY_SHA256_H
#define POWXY_SHA256_H

#include <stdint.h>

#ifndef LANES
#ifdef __wasm_simd128__
#define LANES 4
#else
#define LANES 1
#endif
#endif

typedef uint32_t word __attribute__((vector_size(4 * LANES)));

#define INLINE static inline __attribute__((always_inline, unused))

static const uint32_t SHA256_INITIAL[8] = {
	0x6a09e667, 0xbb67ae85, 0x3c6ef372, 0xa54ff53a, 0x510e527f, 0x9b05688c, 0x1f83d9ab, 0x5be0cd19,
};

static const uint32_t SHA256_K[64] = {
	0x428a2f98, 0x71374491, 0xb5c0fbcf, 0xe9b5dba5, 0x3956c25b, 0x59f111f1, 0x923f82a4, 0xab1c5ed5,
	0xd807aa98, 0x12835b01, 0x243185be, 0x550c7dc3, 0x72be5d74, 0x80deb1fe, 0x9bdc06a7, 0xc19bf174,
	0xe49b69c1, 0xefbe4786, 0x0fc19dc6, 0x240ca1cc, 0x2de92c6f, 0x4a7484aa, 0x5cb0a9dc, 0x76f988da,
	0x983e5152, 0xa831c66d, 0xb00327c8, 0xbf597fc7, 0xc6e00bf3, 0xd5a79147, 0x06ca6351, 0x14292967,
	0x27b70a85, 0x2e1b2138, 0x4d2c6dfc, 0x53380d13, 0x650a7354, 0x766a0abb, 0x81c2c92e, 0x92722c85,
	0xa2bfe8a1, 0xa81a664b, 0xc24b8b70, 0xc76c51a3, 0xd192e819, 0xd6990624, 0xf40e3585, 0x106aa070,
	0x19a4c116, 0x1e376c08, 0x2748774c, 0x34b0bcb5, 0x391c0cb3, 0x4ed8aa4a, 0x5b9cca4f, 0x682e6ff3,
	0x748f82ee, 0x78a5636f, 0x84c87814, 0x8cc70208, 0x90befffa, 0xa4506ceb, 0xbef9a3f7, 0xc67178f2,
};

/* The eight working variables. */
struct sha256 {
	word a, b, c, d, e, f, g, h;
};

/* x in every lane. */
INLINE word splat(uint32_t x)
{
	return (word){0} + x;
}

INLINE word rotate(word x, int n)
{
	return x >> n | x << (32 - n);
}

/*
 * x, computed here and as written. Left to itself, clang regroups a round's sum
 * so that the terms known earliest are added last, and the engines in browsers
 * keep the order they are given. This costs no instruction.
 */
INLINE word settle(word x)
{
#ifdef __wasm_simd128__
	__asm__ volatile("" : "+r"(x));
#endif
	return x;
}

INLINE word sha256_sum1(word e)
{
#if defined(__wasm_simd128__) && !defined(__OPTIMIZE_SIZE__)
	/*
	 * SIMD128 needs three instructions to rotate, but one to move whole bytes,
	 * and 25 = 6 + 8 + 11. In a loop of single rounds, V8 is slower this way.
	 */
	typedef signed char bytes __attribute__((vector_size(16)));
	const bytes rotate8 = {1, 2, 3, 0, 5, 6, 7, 4, 9, 10, 11, 8, 13, 14, 15, 12};
	word by6 = rotate(e, 6);
	word by14 = (word)__builtin_wasm_swizzle_i8x16((bytes)by6, rotate8);
	return by6 ^ rotate(e ^ by14, 11);
#else
	return rotate(e, 6) ^ rotate(e, 11) ^ rotate(e, 25);
#endif
}

INLINE struct sha256 sha256_start(void)
{
	const uint32_t *v = SHA256_INITIAL;
	return (struct sha256){
		splat(v[0]), splat(v[1]), splat(v[2]), splat(v[3]),
		splat(v[4]), splat(v[5]), splat(v[6]), splat(v[7]),
	};
}

/* Word t of the message schedule, for t from 16 to 63, from the words before it. */
INLINE word sha256_schedule(const word *w, int t)
{
	word x = w[t - 15], y = w[t - 2];
	word sigma0 = rotate(x, 7) ^ rotate(x, 18) ^ x >> 3;
	word sigma1 = rotate(y, 17) ^ rotate(y, 19) ^ y >> 10;
	return w[t - 16] + sigma0 + w[t - 7] + sigma1;
}

/*
 * One round; input is the round's constant plus its word of the schedule.
 * In an unrolled loop the shift of the variables costs nothing.
 */
INLINE struct sha256 sha256_round(struct sha256 s, word input)
{
	word sum0 = rotate(s.a, 2) ^ rotate(s.a, 13) ^ rotate(s.a, 22);
	word sum1 = sha256_sum1(s.e);
	word choice = s.g ^ (s.e & (s.f ^ s.g));
	/* Written so that this round's a ^ b is the next round's b ^ c. */
	word majority = s.b ^ ((s.a ^ s.b) & (s.b ^ s.c));
	word t1 = settle(settle(settle(s.h + input) + choice) + sum1);
	word e = settle(s.d + t1);
	word a = settle(settle(t1 + majority) + sum0);
	return (struct sha256){a, s.a, s.b, s.c, e, s.e, s.f, s.g};
}

/*
 * Both puzzles hash many one-block messages that differ only in a counter: 52
 * fixed bytes, then three that count up. The counter enters as late as it can.
 * So the first 13 rounds are run once, and the compiler lifts out of the caller's
 * loop every part of the schedule that the counter has not reached.
 */
enum { PREFIX_WORDS = 13, MESSAGE_BITS = 8 * (4 * PREFIX_WORDS + 3) };

/* What all messages with one prefix share. */
struct sha256_prefix {
	struct sha256 state;
	word w[PREFIX_WORDS];
};

/*
 * Runs the rounds of the prefix, and fills k with the 64 round constants: V8
 * builds a vector constant from two halves at each use, and a load is cheaper.
 * What runs once stays a loop, which keeps the modules small.
 */
INLINE struct sha256_prefix sha256_prepare(const uint32_t *words, word *k)
{
	struct sha256_prefix prefix = {.state = sha256_start()};
#pragma GCC unroll 1
	for (int t = 0; t < PREFIX_WORDS; t++)
		prefix.state = sha256_round(prefix.state, splat(SHA256_K[t] + words[t]));
#pragma GCC unroll 1
	for (int t = 0; t < 64; t++)
		k[t] = splat(SHA256_K[t]);
#pragma GCC unroll 16
	for (int t = 0; t < PREFIX_WORDS; t++)
		prefix.w[t] = splat(words[t]);
	return prefix;
}

/* The word after the prefix, for the counters from first on. Adding COUNTER_STEP gives the next. */
INLINE word sha256_counter(uint32_t first)
{
	word counter = splat(first << 8 | 0x80);
#pragma GCC unroll 16
	for (int lane = 0; lane < LANES; lane++)
		counter[lane] += (uint32_t)lane << 8;
	return counter;
}

enum { COUNTER_STEP = LANES << 8 };

/* Runs the other rounds. Adding SHA256_INITIAL to the result gives the digest. */
INLINE struct sha256 sha256_finish(const struct sha256_prefix *prefix, const word *k, word counter)
{
	const word tail[16 - PREFIX_WORDS] = {counter, splat(0), splat(MESSAGE_BITS)};
	struct sha256 s = prefix->state;
	word w[64];
#pragma GCC unroll 16
	for (int t = 0; t < 16; t++)
		w[t] = t < PREFIX_WORDS ? prefix->w[t] : tail[t - PREFIX_WORDS];
#pragma GCC unroll 64
	for (int t = PREFIX_WORDS; t < 64; t++) {
		if (t >= 16)
			w[t] = sha256_schedule(w, t);
		s = sha256_round(s, w[t] + (LANES == 4 ? k[t] : splat(SHA256_K[t])));
	}
	return s;
}

#endif
