/* How each part of the solver declares its own state: the numbers that are stored with a run, and
 * the memory that it needs. driver/workspace.c gathers the declarations.
 *
 * The names are the stored format: to rename, add or drop one, add a migration in
 * ncgmod/_minimize/migrations.py. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef enum { NCG_DOUBLE, NCG_INT64, NCG_INT, NCG_BOOL } ncg_kind;

/* Lists of fields end with NCG_NO_MORE_FIELDS. */
typedef struct {
    const char *name;
    size_t offset;
    ncg_kind kind;
    const char *const *names; /* of an enum's members, ending with NULL; otherwise NULL */
} ncg_field;

#define NCG_KIND(member)                                                                           \
    _Generic((member), double: NCG_DOUBLE, int64_t: NCG_INT64, int: NCG_INT, bool: NCG_BOOL)
#define NCG_ENUM_FIELD(type, member, names)                                                        \
    {#member, offsetof(type, member), NCG_KIND(((type *)0)->member), names}
#define NCG_FIELD(type, member) NCG_ENUM_FIELD(type, member, NULL)
#define NCG_NO_MORE_FIELDS {NULL, 0, NCG_INT, NULL}

/* A piece of the workspace: so many vectors, or else a table of so many doubles, which starts as
 * zeros. If it is empty, its pointer stays NULL. */
typedef struct {
    const char *name; /* NULL: scratch, which need not be stored */
    size_t pointer;   /* the offset, in its owner, of the member that is to point to it */
    int64_t vectors, doubles;
    bool narrow; /* the vectors are float32, whatever x is */
} ncg_need;

enum { NCG_MOST_NEEDS = 12 };

typedef struct {
    ncg_need list[NCG_MOST_NEEDS];
    int64_t totals; /* the most that one of the owner's sweeps leaves, if more than usual */
} ncg_needs;

static inline int64_t ncg_doubles_for(int64_t count, size_t size) {
    return count * (int64_t)((size + sizeof(double) - 1) / sizeof(double));
}

static inline bool ncg_within(int64_t value, int64_t low, int64_t high) {
    return value >= low && value <= high;
}
