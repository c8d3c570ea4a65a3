/*
 * The search of pow.c, small enough to go into the challenge page. It has one
 * copy of the round, in a loop, so it is somewhat slower and is compiled much sooner.
 */
#include "pow.h"

#include "pow_goal.h"
#include "sha256.h"

/* Static variables need no stack, and so less code. */
static uint32_t message[16];
static word w[64];
static struct sha256 prefix, last;

static __attribute__((noinline)) void spread(word *to, const uint32_t *from, int count)
{
	do
		*to++ = splat(*from++);
	while (--count);
}

/* Runs rounds t to end - 1, from the state in prefix. */
static __attribute__((noinline)) void run(struct sha256 *to, int t, int end)
{
	struct sha256 s = prefix;
	do {
		if (t >= 16)
			w[t] = sha256_schedule(w, t);
		s = sha256_round(s, w[t] + SHA256_K[t]);
	} while (++t != end);
	*to = s;
}

int32_t search(uint32_t id0, uint32_t id1, uint32_t id2, uint32_t id3,
               uint32_t id4, uint32_t id5, uint32_t id6, uint32_t id7,
               uint32_t high, uint32_t low, uint32_t count, int difficulty)
{
	uint32_t *m = message;
	m[0] = id0, m[1] = id1, m[2] = id2, m[3] = id3, m[4] = id4, m[5] = id5, m[6] = id6, m[7] = id7;
	m[12] = high, m[15] = MESSAGE_BITS;
	spread(w, message, 16);
	spread((word *)&prefix, SHA256_INITIAL, 8);
	run(&prefix, 0, PREFIX_WORDS);
	for (uint32_t done = 0; done < count; done += LANES) {
		w[PREFIX_WORDS] = sha256_counter(low + done);
		run(&last, PREFIX_WORDS, 64);
		int lane = solving_lane(&last, difficulty);
		if (lane >= 0)
			return (int32_t)done + lane;
	}
	return -1;
}
