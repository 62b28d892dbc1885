/* R's one entry to the engine. R errors are raised here, after Rust has returned. */

#include <stdint.h>

#include <Rinternals.h>
#include <R_ext/Rdynload.h>
#include <R_ext/Utils.h>

SEXP savvy_engine__ffi(SEXP command, SEXP texts, SEXP numbers, SEXP codes, SEXP levels);

static void check_interrupt(void *unused) {
    (void)unused;
    R_CheckUserInterrupt();
}

/* Whether the user has interrupted, found without a jump through Rust's frames. */
int crossmix_interrupted(void) {
    return !R_ToplevelExec(check_interrupt, NULL);
}

static SEXP engine(SEXP command, SEXP texts, SEXP numbers, SEXP codes, SEXP levels) {
    uintptr_t result = (uintptr_t)savvy_engine__ffi(command, texts, numbers, codes, levels);
    SEXP value = (SEXP)(result & ~(uintptr_t)1);
    /* savvy sets the low bit for a failure: a message, or the token of a jump that R began. */
    if (result & 1) {
        if (TYPEOF(value) == CHARSXP) {
            Rf_errorcall(R_NilValue, "%s", CHAR(value));
        }
        R_ContinueUnwind(value);
    }
    return value;
}

void R_init_crossmix(DllInfo *library) {
    static const R_CallMethodDef calls[] = {{"engine", (DL_FUNC)&engine, 5}, {NULL, NULL, 0}};
    R_registerRoutines(library, NULL, calls, NULL, NULL);
    R_useDynamicSymbols(library, FALSE);
}
