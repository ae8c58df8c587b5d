#include "temporal.h"

const PyDateTime_CAPI *datetime_api;

// In microseconds.
static const int64_t SECOND = 1000000;
static const int64_t DAY = 86400 * SECOND;
// 0001-01-01 and 9999-12-31, counted from 1970-01-01.
enum { FIRST_DAY = -719162, LAST_DAY = 2932896 };
// Years that begin in March put the leap day last. This counts from 0000-03-01 to 1970-01-01.
enum { EPOCH_FROM_MARCH = 719468, DAYS_IN_400_YEARS = 146097, DAYS_IN_4_YEARS = 1461 };

typedef struct {
    int year, month, day;
} Date;
typedef struct {
    int hour, minute, second, microsecond;
} Clock;

// From March on, every five months have 153 days. Months and days count from zero here.
ALWAYS_INLINE uint32_t days_before_month(uint32_t month_from_march) {
    return (153 * month_from_march + 2) / 5;
}

static Date date_from_days(int32_t days) {
    // In quarters of a day, the mean century and the mean year in it have whole lengths. Each
    // division takes the last quarter of the day, which puts a leap day in the period that it ends.
    uint32_t quarter_days = 4 * (days + EPOCH_FROM_MARCH) + 3;
    uint32_t century = quarter_days / DAYS_IN_400_YEARS;
    uint32_t quarters_in_century = quarter_days % DAYS_IN_400_YEARS | 3;
    uint32_t year = 100 * century + quarters_in_century / DAYS_IN_4_YEARS;
    uint32_t day_in_year = quarters_in_century % DAYS_IN_4_YEARS / 4;
    // The inverse of `days_before_month`.
    uint32_t month = (5 * day_in_year + 2) / 153;
    uint32_t day = day_in_year - days_before_month(month) + 1;
    // January and February belong to the next calendar year.
    return month < 10 ? (Date){year, month + 3, day} : (Date){year + 1, month - 9, day};
}

// Takes the `data` of a `PyTemporal`.
static int32_t days_from_date(const uint8_t *date) {
    uint32_t calendar_year = date[0] << 8 | date[1];
    uint32_t year = calendar_year - (date[2] < 3);
    uint32_t month = (date[2] + 9) % 12;
    uint32_t days_before_year = 365 * year + year / 4 - year / 100 + year / 400;
    return days_before_year + days_before_month(month) + date[3] - 1 - EPOCH_FROM_MARCH;
}

static Clock clock_from_microseconds(int64_t microseconds) {
    uint32_t seconds = microseconds / SECOND;
    return (Clock){seconds / 3600, seconds / 60 % 60, seconds % 60, microseconds % SECOND};
}

static int64_t microseconds_from_clock(const uint8_t *clock) {
    int64_t seconds = clock[0] * 3600 + clock[1] * 60 + clock[2];
    int64_t microseconds = clock[3] << 16 | clock[4] << 8 | clock[5];
    return seconds * SECOND + microseconds;
}

PyObject *temporal_from_count(const Column *column, int64_t count) {
    const PyDateTime_CAPI *api = datetime_api;
    Kind kind = column->kind;
    if (kind == DATE && count >= FIRST_DAY && count <= LAST_DAY) {
        Date date = date_from_days(count);
        return api->new_date(date.year, date.month, date.day, api->date);
    }
    if (kind == TIMESTAMP && count >= FIRST_DAY * DAY && count < (LAST_DAY + 1) * DAY) {
        // Never negative, so that division rounds down for times before 1970 too.
        uint64_t since_first = count - FIRST_DAY * DAY;
        Date date = date_from_days((int32_t)(since_first / DAY) + FIRST_DAY);
        Clock clock = clock_from_microseconds(since_first % DAY);
        return api->new_datetime(
            date.year,
            date.month,
            date.day,
            clock.hour,
            clock.minute,
            clock.second,
            clock.microsecond,
            Py_None,
            api->datetime
        );
    }
    if (kind == TIME && count >= 0 && count < DAY) {
        Clock clock = clock_from_microseconds(count);
        return api->new_time(
            clock.hour, clock.minute, clock.second, clock.microsecond, Py_None, api->time
        );
    }
    if (kind == DURATION) {
        // The parts of a negative count are negative, and a timedelta allows that only of its days.
        bool normalize = true;
        return api->new_delta(
            count / DAY, count % DAY / SECOND, count % SECOND, normalize, api->delta
        );
    }
    return PyObject_CallMethod(column->source, "refuse_argument", "L", count);
}

bool temporal_to_count(const Column *column, PyObject *value, int64_t *count) {
    const PyDateTime_CAPI *api = datetime_api;
    const PyTemporal *fields = (PyTemporal *)value;
    const PyDelta *delta = (PyDelta *)value;
    Kind kind = column->kind;
    if (kind == DATE && value->type == api->date) {
        *count = days_from_date(fields->data);
    } else if (kind == TIMESTAMP && value->type == api->datetime && !fields->has_zone) {
        *count = days_from_date(fields->data) * DAY + microseconds_from_clock(fields->data + 4);
    } else if (kind == TIME && value->type == api->time && !fields->has_zone) {
        *count = microseconds_from_clock(fields->data);
    } else if (
        kind == DURATION && value->type == api->delta &&
        __builtin_abs(delta->days) < INT64_MAX / DAY
    ) {
        *count = delta->days * DAY + delta->seconds * SECOND + delta->microseconds;
    } else {
        return false;
    }
    return true;
}
