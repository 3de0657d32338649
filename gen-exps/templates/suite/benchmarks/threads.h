/* Shares work out among threads, and adds up their results. */
#include <pthread.h>
#include <stdlib.h>

#define MOST_THREADS 256

struct share {
    long index, count, result;
};

static long in_threads(long count, void *(*work)(void *))
{
    pthread_t threads[MOST_THREADS];
    struct share shares[MOST_THREADS];
    long total = 0;

    if (count < 1 || count > MOST_THREADS)
        exit(2);
    for (long i = 0; i < count; i++) {
        shares[i] = (struct share){i, count, 0};
        if (pthread_create(&threads[i], NULL, work, &shares[i]))
            exit(1);
    }
    for (long i = 0; i < count; i++) {
        pthread_join(threads[i], NULL);
        total += shares[i].result;
    }
    return total;
}
