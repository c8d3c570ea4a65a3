// A custom challenge for powxy-wasi.mjs: the visitor types some digits backwards.
// It shows the interface, and stops only scrapers that nobody has adapted to it.
// It needs no C library. docs/challenges.md says how to build and run it.
#include <stddef.h>
#include <stdint.h>

#define EXPORT(name) __attribute__((export_name(#name)))

enum { PASSED, FAILED, BROKEN };
enum { DEFAULT_DIGITS = 4, MAX_DIGITS = 9 };

// Each call has a fresh instance, so one block is all the memory that it needs.
// The longest input is a request head of 64 KiB with every byte escaped.
static char input[512 << 10];

EXPORT(malloc) void *allocate(uint32_t size) { return size < sizeof input ? input : NULL; }

EXPORT(free) void release(void *block) { (void)block; }

// after returns what follows the first `start` in the input, or NULL. That is enough to find a
// member with a string value, since a quote inside a JSON string always has a backslash before it.
static const char *after(const char *start) {
	for (const char *at = input; *at; at++) {
		size_t n = 0;
		while (start[n] && at[n] == start[n]) n++;
		if (!start[n]) return at + n;
	}
	return NULL;
}

static char *append(char *to, const char *text) {
	while (*text) *to++ = *text++;
	return to;
}

static char *append_base64(char *to, const char *bytes, int size) {
	static const char letters[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
	for (int i = 0; i < size; i += 3) {
		uint32_t group = 0;
		for (int j = 0; j < 3; j++) group = group << 8 | (i + j < size ? (uint8_t)bytes[i + j] : 0);
		for (int j = 0; j < 4; j++) *to++ = i + j <= size ? letters[group >> (18 - 6 * j) & 63] : '=';
	}
	return to;
}

// choose derives the digits from Key, so that both calls find the same ones and nothing is stored.
// It returns how many there are, or 0 if the parameter `digits` is wrong.
static int choose(char digits[MAX_DIGITS], int backwards) {
	const char *key = after("\"Key\":\""), *wanted = after("\"digits\":\"");
	int count = wanted ? wanted[0] - '0' : DEFAULT_DIGITS;
	if (!key || count < 1 || count > MAX_DIGITS || (wanted && wanted[1] != '"')) return 0;
	for (int i = 0; i < count; i++) digits[backwards ? count - 1 - i : i] = '0' + key[i] % 10;
	return count;
}

// Both functions get the buffer that malloc returned, and so have no use for their argument.
EXPORT(MakeChallenge) uint64_t make_challenge(uint64_t buffer) {
	(void)buffer;
	static char output[128];
	char digits[MAX_DIGITS], *end;
	int count = choose(digits, 0);
	if (count) {
		end = append(output, "{\"Code\":200,\"Headers\":{\"Content-Type\":[\"text/plain\"]},\"Data\":\"");
		end = append(append_base64(end, digits, count), "\"}");
	} else {
		end = append(output, "{\"Error\":\"digits= has to be from 1 to 9\"}");
	}
	return (uint64_t)(uintptr_t)output << 32 | (uint32_t)(end - output);
}

EXPORT(VerifyChallenge) uint64_t verify_challenge(uint64_t buffer) {
	(void)buffer;
	char digits[MAX_DIGITS], right[32];
	int count = choose(digits, 1);
	if (!count) return BROKEN;
	*append(append_base64(append(right, "\"Result\":\""), digits, count), "\"") = '\0';
	return after(right) ? PASSED : FAILED;
}
