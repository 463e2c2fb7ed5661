/* Black-Scholes averaged over exact draws of the untempered clock, for pricerbench.
 *
 * Build it with: cc -O2 -o solver solver.c -lm
 */
#define _XOPEN_SOURCE 700
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

static double spot, rate, sigma, alpha, lam, dividend, strike, maturity, barrier;
static double samples = 10000, budget = 1;
static char kind[64];

static double normal_cdf(double x) { return erfc(-x / sqrt(2)) / 2; }

static double black_scholes(double tau) {
    double sign = strcmp(kind, "call") == 0 ? 1 : -1, spread = sigma * sqrt(tau);
    double shares = spot * exp(-dividend * tau), cash = strike * exp(-rate * tau);
    double d1 = log(shares / cash) / spread + spread / 2;
    return sign * (shares * normal_cdf(sign * d1) - cash * normal_cdf(sign * (d1 - spread)));
}

/* S(T) = (T/X)^alpha, with the one-sided stable X from Kanter's formula. */
static double draw_clock(void) {
    double u = M_PI * (1 - drand48()), e = -log(1 - drand48());
    return pow(maturity / sin(alpha * u), alpha) * sin(u) * pow(e / sin((1 - alpha) * u), 1 - alpha);
}

static double seconds_on(clockid_t clock) {
    struct timespec now;
    clock_gettime(clock, &now);
    return now.tv_sec + 1e-9 * now.tv_nsec;
}

static void solve(void) {
    if (lam != 0 || alpha == 1 || sigma == 0 || barrier != 0 || strncmp(kind, "digital", 7) == 0) {
        puts("unsupported it needs a plain call or put, lam = 0, alpha < 1 and sigma > 0");
        return;
    }
    double start = seconds_on(CLOCK_MONOTONIC), cpu = seconds_on(CLOCK_PROCESS_CPUTIME_ID);
    double count = fmax(2, round(samples * budget)), mean = 0, squares = 0;
    for (double n = 1; n <= count; n++) {
        double price = black_scholes(draw_clock()), step = price - mean;
        mean += step / n;
        squares += step * (price - mean);
    }
    cpu = seconds_on(CLOCK_PROCESS_CPUTIME_ID) - cpu;
    printf("seconds %.9g\ncpu %.9g\n", seconds_on(CLOCK_MONOTONIC) - start, cpu);
    printf("value %.17g\nerror %.17g\n", mean, sqrt(squares / (count - 1) / count));
}

int main(void) {
    char name[64], word[64];
    puts("ready");
    fflush(stdout);
    while (scanf("%63s %63s%*[^\n]", name, word) == 2) { /* a longer word is cut short */
        double number = atof(word);                      /* 0 for [], which means "none" */
        if (strcmp(name, "model.spot") == 0) spot = number;
        if (strcmp(name, "model.rate") == 0) rate = number;
        if (strcmp(name, "model.sigma") == 0) sigma = number;
        if (strcmp(name, "model.alpha") == 0) alpha = number;
        if (strcmp(name, "model.lam") == 0) lam = number;
        if (strcmp(name, "model.dividend") == 0) dividend = number;
        if (strcmp(name, "option.kind") == 0) strcpy(kind, word);
        if (strcmp(name, "option.strike") == 0) strike = number;
        if (strcmp(name, "option.maturity") == 0) maturity = number;
        if (strcmp(name, "option.barrier") == 0) barrier = number;
        if (strcmp(name, "options.samples") == 0) samples = number;
        if (strcmp(name, "options.budget") == 0) budget = number;
        if (strcmp(name, "seed") == 0) srand48(atol(word));
        if (strcmp(name, "solve") == 0) {
            solve();
            printf("done %s\n", word);
            fflush(stdout);
        }
    }
    return 0;
}
