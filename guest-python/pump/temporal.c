#include "temporal.h"

const PyDateTime_CAPI *datetime_api;

static const int64_t SECOND = 1000000, DAY = 86400 * SECOND;
// 0001-01-01 and 9999-12-31, counted from 1970-01-01.
enum { FIRST_DAY = -719162, LAST_DAY = 2932896 };
// Years that begin in March put the leap day last. This counts from 0000-03-01 to 1970-01-01.
enum { EPOCH_FROM_MARCH = 719468, DAYS_IN_400_YEARS = 146097, DAYS_IN_4_YEARS = 1461 };

typedef struct { int year, month, day; } Date;
typedef struct { int hour, minute, second, microsecond; } Clock;

static Date date_of(int32_t days) {
    uint32_t quarter_days = 4 * (days + EPOCH_FROM_MARCH) + 3;
    uint32_t century = quarter_days / DAYS_IN_400_YEARS, in_century = quarter_days % DAYS_IN_400_YEARS | 3;
    uint32_t year = 100 * century + in_century / DAYS_IN_4_YEARS, in_year = in_century % DAYS_IN_4_YEARS / 4;
    uint32_t month = (5 * in_year + 2) / 153, day = in_year - (153 * month + 2) / 5 + 1;
    return month < 10 ? (Date){year, month + 3, day} : (Date){year + 1, month - 9, day};
}

static int32_t days_of(const uint8_t *date) {
    uint32_t year = (date[0] << 8 | date[1]) - (date[2] < 3), month = (date[2] + 9) % 12;
    return 365 * year + year / 4 - year / 100 + year / 400 + (153 * month + 2) / 5 + date[3] - 1 - EPOCH_FROM_MARCH;
}

static Clock clock_of(int64_t microseconds) {
    uint32_t seconds = microseconds / SECOND;
    return (Clock){seconds / 3600, seconds / 60 % 60, seconds % 60, microseconds % SECOND};
}

static int64_t microseconds_of(const uint8_t *clock) {
    return (clock[0] * 3600 + clock[1] * 60 + clock[2]) * SECOND + (clock[3] << 16 | clock[4] << 8 | clock[5]);
}

PyObject *temporal_from_count(const Column *column, int64_t count) {
    const PyDateTime_CAPI *api = datetime_api;
    Kind kind = column->kind;
    if (kind == DATE && count >= FIRST_DAY && count <= LAST_DAY) {
        Date date = date_of(count);
        return api->new_date(date.year, date.month, date.day, api->date);
    }
    if (kind == TIMESTAMP && count >= FIRST_DAY * DAY - column->utc_offset &&
        count < (LAST_DAY + 1) * DAY - column->utc_offset) {
        uint64_t since_first = count + column->utc_offset - FIRST_DAY * DAY;
        Date date = date_of((int32_t)(since_first / DAY) + FIRST_DAY);
        Clock clock = clock_of(since_first % DAY);
        return api->new_datetime(date.year, date.month, date.day, clock.hour, clock.minute, clock.second,
                                 clock.microsecond, Py_None, api->datetime);
    }
    if (kind == TIME && count >= 0 && count < DAY) {
        Clock clock = clock_of(count);
        return api->new_time(clock.hour, clock.minute, clock.second, clock.microsecond, Py_None, api->time);
    }
    if (kind == DURATION) return api->new_delta(count / DAY, count % DAY / SECOND, count % SECOND, true, api->delta);
    return PyObject_CallMethod(column->source, "to_python", "L", count);
}

bool temporal_to_count(const Column *column, PyObject *value, int64_t *count) {
    const PyDateTime_CAPI *api = datetime_api;
    const PyTemporal *fields = (PyTemporal *)value;
    const PyDelta *delta = (PyDelta *)value;
    Kind kind = column->kind;
    if (kind == DATE && value->type == api->date) {
        *count = days_of(fields->data);
    } else if (kind == TIMESTAMP && value->type == api->datetime && !fields->has_zone) {
        *count = days_of(fields->data) * DAY + microseconds_of(fields->data + 4) - column->utc_offset;
    } else if (kind == TIME && value->type == api->time && !fields->has_zone) {
        *count = microseconds_of(fields->data);
    } else if (kind == DURATION && value->type == api->delta && __builtin_abs(delta->days) < INT64_MAX / DAY) {
        *count = delta->days * DAY + delta->seconds * SECOND + delta->microseconds;
    } else {
        return false;
    }
    return true;
}
