/* primes THREADS LIMIT: counts the odd primes below LIMIT by trial division. */
#include <stdio.h>

#include "../threads.h"

static long limit;

static void *count(void *argument)
{
    struct share *share = argument;
    long found = 0;

    for (long n = 3 + 2 * share->index; n < limit; n += 2 * share->count) {
        long divisor = 3;
        while (divisor * divisor <= n && n % divisor)
            divisor += 2;
        found += divisor * divisor > n;
    }
    share->result = found;
    return NULL;
}

int main(int argc, char **argv)
{
    if (argc != 3)
        return 2;
    limit = atol(argv[2]);
    printf("%ld odd primes\n", in_threads(atol(argv[1]), count));
    return 0;
}
