// Passes over the Gaussian model's bands; Backend describes each. Launch: a thread a value of the result, looping.

// values: (count, places, width). blended: (count, bands, width).
extern "C" __global__ void blend(
    float* blended, int count, int bands, int width, const float* values, int places, const int64* sources, const float* weights) {
    for (int64 i = thread_number(); i < (int64)count * bands * width; i += thread_count()) {
        const int band = i / width % bands;
        const float* own = values + i / width / bands * places * width + i % width;
        blended[i] = weights[band] * own[sources[band] * width] + weights[bands + band] * own[sources[bands + band] * width];
    }
}

// values, smoothed: (count, bins, bands).
extern "C" __global__ void smooth(
    float* smoothed, int count, int bins, int bands, const float* values, const int64* neighbours, const float* weights, int taps) {
    for (int64 i = thread_number(); i < (int64)count * bins * bands; i += thread_count()) {
        const int band = i % bands, place = i / bands % bins;
        float total = 0;
        for (int tap = 0; tap < taps; ++tap) {
            const int source = place + tap - taps / 2;
            const int64 column = source < 0 ? neighbours[band] : source < bins ? band : neighbours[bands + band];
            total += weights[tap] * values[(i / bands - place + (source + bins) % bins) * bands + column];
        }
        smoothed[i] = total;
    }
}

// values: (count, shapes, bands, members). powers: (count, bands).
extern "C" __global__ void sum_power(float* powers, const float2* values, int count, int shapes, int bands, int members) {
    for (int64 i = thread_number(); i < (int64)count * bands; i += thread_count()) {
        float total = 0;
        for (int shape = 0; shape < shapes; ++shape) {
            const float2* own = values + ((i / bands * shapes + shape) * bands + i % bands) * members;
            for (int member = 0; member < members; ++member) total += own[member].x * own[member].x + own[member].y * own[member].y;
        }
        powers[i] = total / members;
    }
}
