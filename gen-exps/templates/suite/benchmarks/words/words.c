/* words THREADS PASSES FILE: counts the words in the first megabyte of FILE, PASSES times. */
#include <stdio.h>

#include "../threads.h"

static char text[1 << 20];
static long length, passes;

static void *count(void *argument)
{
    struct share *share = argument;

    for (long pass = share->index; pass < passes; pass += share->count) {
        long found = 0;
        for (long i = 0; i < length; i++)
            found += text[i] > ' ' && text[i + 1] <= ' ';
        share->result += found;
    }
    return NULL;
}

int main(int argc, char **argv)
{
    FILE *file = argc == 4 ? fopen(argv[3], "r") : NULL;

    if (!file)
        return 2;
    length = fread(text, 1, sizeof text - 1, file);
    passes = atol(argv[2]);
    printf("%ld words\n", in_threads(atol(argv[1]), count));
    return 0;
}
