/*
 * Runs pow.c or pow_small.c natively, where sanitizers can watch it, on the shared vectors.
 * It reads their file on standard input and relies on one search a line.
 */
#include "pow.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

enum { LOW_SPAN = 1 << 24, RANGE = 256 };

/* Decodes unpadded base64 into bytes, which must have room. */
static void decode(const char *text, uint8_t *bytes)
{
	static const char alphabet[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
	uint32_t pending = 0;
	for (int bits = 0; *text; text++) {
		pending = (pending & 0xff) << 6 | (uint32_t)(strchr(alphabet, *text) - alphabet);
		if ((bits += 6) >= 8)
			*bytes++ = (uint8_t)(pending >> (bits -= 8));
	}
}

static uint64_t big_endian(const uint8_t *bytes, int length)
{
	uint64_t value = 0;
	while (length--)
		value = value << 8 | *bytes++;
	return value;
}

/* The first solution from start, or a number above last if there is none until then. */
static uint64_t first_solution(const uint8_t *identifier, int difficulty, uint64_t start, uint64_t last)
{
	uint32_t id[8];
	for (int i = 0; i < 8; i++)
		id[i] = (uint32_t)big_endian(identifier + 4 * i, 4);
	while (start <= last) {
		uint32_t high = (uint32_t)(start / LOW_SPAN), low = start % LOW_SPAN;
		uint32_t count = LOW_SPAN - low < RANGE ? LOW_SPAN - low : RANGE;
		int32_t found = search(id[0], id[1], id[2], id[3], id[4], id[5], id[6], id[7], high, low, count, difficulty);
		if (found >= 0)
			return start + (uint32_t)found;
		start += count;
	}
	return start;
}

int main(void)
{
	int searches = 0, failures = 0;
	for (char line[512]; fgets(line, sizeof line, stdin);) {
		if (!strstr(line, "\"start\":"))
			continue;
		char identifier_text[44], nonce_text[32];
		int difficulty;
		uint64_t start;
		if (sscanf(line, " {\"identifier\": \"%43[A-Za-z0-9+/]=\", \"difficulty\": %d, \"start\": %" SCNu64 ", \"nonce\": \"%31[A-Za-z0-9+/]",
		           identifier_text, &difficulty, &start, nonce_text) != 4) {
			fprintf(stderr, "cannot read %s", line);
			return 1;
		}
		uint8_t identifier[32] = {0}, nonce[23] = {0};
		decode(identifier_text, identifier);
		decode(nonce_text, nonce);
		uint64_t want = big_endian(nonce + 15, 8), got = first_solution(identifier, difficulty, start, want);
		searches++;
		if (got != want) {
			fprintf(stderr, "got counter %" PRIu64 ", want %" PRIu64 ", for %s", got, want, line);
			failures++;
		}
	}
	printf("%d searches, %d wrong\n", searches, failures);
	return failures > 0 || searches == 0;
}
