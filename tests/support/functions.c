/* Imported functions for the tests. Each call appends a line to calls.log in the working folder:
   the function, the highest derivative asked for, and the real arguments. */

#include <math.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "funcadd.h"

#ifndef CENTRE
#define CENTRE 3.0
#endif

static void note(AmplExports *ae, const char *file, const char *line) {
    FILE *log = fopen(file, "a");
    fprintf(log, "%s\n", line);
    fclose(log);
}

static void count(arglist *al, const char *name) {
    AmplExports *ae = al->AE;
    char *line = TempMem(al->TMI, 64 + 32 * al->nr), *end = line;
    end += sprintf(end, "%s %d", name, al->hes ? 2 : al->derivs ? 1 : 0);
    for (int i = 0; i < al->nr; i++) end += sprintf(end, " %.17g", al->ra[i]);
    note(ae, "calls.log", line);
}

/* (x - centre)^2, with the centre in funcinfo. */
static real bowl(arglist *al) {
    real d = al->ra[0] - *(real *)al->funcinfo;
    count(al, "bowl");
    if (al->derivs) al->derivs[0] = 2 * d;
    if (al->hes) al->hes[0] = 2;
    return d * d;
}

/* sin(a) exp(b / 2). A derivative that `dig` excuses is spoilt. */
static real wave(arglist *al) {
    real s = sin(al->ra[0]) * exp(al->ra[1] / 2), c = cos(al->ra[0]) * exp(al->ra[1] / 2);
    count(al, "wave");
    if (al->derivs) al->derivs[0] = c, al->derivs[1] = s / 2;
    if (al->hes) al->hes[0] = -s, al->hes[1] = c / 2, al->hes[2] = s / 4;
    for (int i = 0; al->dig && al->derivs && i < 2; i++)
        if (al->dig[i]) al->derivs[i] = NAN, note(al->AE, "dig.log", i ? "second" : "first");
    return s;
}

/* The sum of (x - t)^2 over any number of reals x, where t is the length of the last string before x. */
static real spread(arglist *al) {
    real sum = 0, target = 0;
    count(al, "spread");
    for (int i = 0; i < al->n; i++) {
        int at = al->at[i];
        if (at < 0) {
            target = strlen(al->sa[-at - 1]);
            continue;
        }
        sum += pow(al->ra[at] - target, 2);
        if (al->derivs) al->derivs[at] = 2 * (al->ra[at] - target);
    }
    return sum;
}

/* The sum of log((x - t)^2 + 1/4) over pairs (x, t). */
static real wells(arglist *al) {
    real sum = 0;
    count(al, "wells");
    for (int i = 0; i < al->nr; i += 2) {
        real d = al->ra[i] - al->ra[i + 1];
        sum += log(d * d + 0.25);
        if (al->derivs) al->derivs[i + 1] = -(al->derivs[i] = 2 * d / (d * d + 0.25));
    }
    return sum;
}

/* x - log(x), which fails for x <= 0 in the way that its first argument names. */
static real fussy(arglist *al) {
    real x = al->ra[0];
    const char *way = al->sa[0];
    count(al, "fussy");
    if (x <= 0) {
        if (!strcmp(way, "crash")) abort();
        if (!strcmp(way, "nan")) return NAN;
        if (!strcmp(way, "inf")) return -INFINITY;
        al->Errmsg = strcmp(way, "slope") ? "x must be\n positive" : "'too steep";
        return 0;
    }
    if (al->derivs) al->derivs[0] = 1 - 1 / x;
    if (!strcmp(way, "flat")) al->Errmsg = "\"no curvature here";
    return x - log(x);
}

/* a^2 + (b - 1)^2, with the wrong sign on the derivative by b. */
static real wrong(arglist *al) {
    count(al, "wrong");
    if (al->derivs) al->derivs[0] = 2 * al->ra[0], al->derivs[1] = -2 * (al->ra[1] - 1);
    return pow(al->ra[0], 2) + pow(al->ra[1] - 1, 2);
}

/* cosh(a - 3) + (b - 1)^2, with only the derivatives that its first argument names. */
static real lazy(arglist *al) {
    const char *way = al->sa[0];
    real a = al->ra[0] - 3, b = strcmp(way, "zero") ? al->ra[1] - 1 : 0;
    real slopes[] = {sinh(a), 2 * b};
    int written = 2;
    count(al, "lazy");
    if (!strcmp(way, "first") || !strcmp(way, "zero")) written = 1;
    if (!strcmp(way, "nothing") || (!strcmp(way, "left") && al->ra[0] > 0)) written = 0;
    for (int i = 0; al->derivs && i < written; i++)
        al->derivs[i] = slopes[i] + (strcmp(way, "adds") ? 0 : al->derivs[i]);
    if (al->hes && !strcmp(way, "diagonal")) al->hes[0] = cosh(a), al->hes[2] = 2;
    return cosh(a) + b * b;
}

static int descending(const void *a, const void *b, void *sign) {
    return *(int *)sign * ((*(const real *)a > *(const real *)b) - (*(const real *)a < *(const real *)b));
}

/* x^2, after printing its other arguments in descending order. */
static real chatty(arglist *al) {
    AmplExports *ae = al->AE;
    int sign = -1;
    qsortv(al->ra + 1, al->nr - 1, sizeof(real), descending, &sign);
    printf("sorted");
    for (int i = 1; i < al->nr; i++) printf(" %g", al->ra[i]);
    printf("\n");
    fprintf(Stderr, "greetings from %s\n", getenv("GREETER"));
    if (al->derivs) al->derivs[0] = 2 * al->ra[0];
    return al->ra[0] * al->ra[0];
}

static void write_log(AmplExports *ae, const char *format, ...) {
    FILE *log = fopen("texted.log", "w");
    va_list rest;
    va_start(rest, format);
    vfprintf(log, format, rest);
    va_end(rest);
    fclose(log);
}

/* (x - 30)^2, where x passes through text as into a simulator's input file. */
static real texted(arglist *al) {
    AmplExports *ae = al->AE;
    real x = al->ra[0];
    char text[32];
    write_log(ae, "%d %d %d %d %d %d %.g %.g %.g %.g %.g %.g %.g %.g %.g ", 1, 2, 3, 4, 5, 6, x, x, x, x, x, x, x, x, x);
    sprintf(text, "%.g", x);
    x = strtod(text, 0);
    if (al->derivs) al->derivs[0] = 2 * (x - 30);
    return (x - 30) * (x - 30);
}

static AmplExports *exports;

static void hook(void *name) { note(exports, "hooks.log", name); }

void funcadd(AmplExports *ae) {
    static real centre = CENTRE;
    exports = ae;
    addfunc("bowl", bowl, 0, 1, &centre);
    addfunc("wave", wave, 0, 2, 0);
    addfunc("spread", spread, FUNCADD_STRING_ARGS, -2, 0);
    addfunc("wells", wells, 0, -3, 0);
    addfunc("fussy", fussy, FUNCADD_STRING_ARGS, 2, 0);
    addfunc("wrong", wrong, 0, 2, 0);
    addfunc("chatty", chatty, 0, -2, 0);
    addfunc("texted", texted, 0, 1, 0);
    addfunc("lazy", lazy, FUNCADD_STRING_ARGS, 3, 0);
    if (getenv("GREETER")) at_exit(hook, "exit"), at_reset(hook, "reset");
}
