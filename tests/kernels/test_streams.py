"""The random words: SplitMix64's known answers, and the layout of the streams."""

import numpy as np
import pytest
from numba import njit

from mmp_kernels.sampling import streams
from mmp_kernels.sampling.draws import fill_words
from mmp_kernels.sampling.streams import NEXT_PATH, NEXT_STREAM, NEXT_WORD, STREAMS, moved, uniform_at, word_at, wrapped
from mmp_kernels.tools.lanes import WIDTH, load, store

PERIOD = 2**64
SPACING = NEXT_STREAM * pow(NEXT_WORD, -1, PERIOD) % PERIOD


def splitmix64(state, count):
    for _ in range(count):
        z = state = (state + 0x9E3779B97F4A7C15) % PERIOD
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % PERIOD
        z = (z ^ z >> 27) * 0x94D049BB133111EB % PERIOD
        yield z ^ z >> 31


def words_after(position, count):
    words = np.empty(count, np.int64)
    fill_words(wrapped(position), words)
    return words.view(np.uint64)


@njit
def in_lanes_and_alone(positions):
    lanes, alone, uniforms = np.empty_like(positions), np.empty_like(positions), np.empty(positions.size)
    for j in range(0, positions.size, WIDTH):
        store(lanes, j, word_at(load(positions, j)))
    for i in range(positions.size):
        alone[i], uniforms[i] = word_at(positions[i]), uniform_at(positions[i])
    return lanes, alone, uniforms


@njit
def two_at_a_time(position, words):
    for i in range(0, words.size, 2):
        position[0] = moved(position[0], NEXT_WORD)
        words[i] = word_at(position[0])
        position[0] = moved(position[0], NEXT_WORD)
        words[i + 1] = word_at(position[0])


def test_steps_whose_sum_overflows_are_not_optimized_away():
    words = np.empty(100, np.int64)
    two_at_a_time(np.zeros(1, np.int64), words)
    assert words.view(np.uint64).tolist() == list(splitmix64(0, 100))


def test_published_outputs():
    known = [6457827717110365317, 3203168211198807973, 9817491932198370423, 4593380528125082431, 16408922859458223821]
    assert words_after(1234567, 5).tolist() == known == list(splitmix64(1234567, 5))
    assert words_after(0, 3).tolist() == [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F]


@pytest.mark.parametrize("seed", [1, 2**63 - 1, 2**63, 2**64 - 1])
def test_words_and_jumps_match_plain_python(seed):
    words = list(splitmix64(seed, 1000))
    assert words_after(seed, 1000).tolist() == words
    assert words_after(seed + 900 * NEXT_WORD, 100).tolist() == words[900:]


def test_lanes_and_uniforms_agree_with_scalar_words():
    positions = np.random.default_rng(1).integers(-(2**63), 2**63, 1024)
    positions[:4] = 0, -1, -(2**63), 2**63 - 1
    lanes, alone, uniforms = in_lanes_and_alone(positions)
    words = [next(splitmix64(position - NEXT_WORD, 1)) for position in positions.tolist()]
    assert lanes.view(np.uint64).tolist() == alone.view(np.uint64).tolist() == words
    np.testing.assert_allclose(uniforms, np.array(words) / PERIOD, rtol=0, atol=2.0**-52)
    assert 0 < uniforms.min() < uniforms.max() < 1


def test_the_spacing_has_no_term_above_3_in_its_continued_fraction():
    assert (SPACING, wrapped(STREAMS * NEXT_STREAM)) == (streams._SPACING, NEXT_PATH)
    top, bottom = PERIOD, SPACING
    while bottom:
        assert top // bottom <= 3
        top, bottom = bottom, top % bottom
    assert top == 1


@pytest.mark.parametrize("count", [2, 10, STREAMS, 100 * STREAMS])
def test_streams_start_far_apart(count):
    starts = np.sort(np.arange(count, dtype=np.uint64) * np.uint64(SPACING))
    assert int((np.roll(starts, -1) - starts).min()) >= 2**61 / count


@pytest.mark.parametrize("step", [NEXT_WORD, NEXT_STREAM, NEXT_PATH, 64 * NEXT_PATH])
def test_neighbouring_words_streams_and_paths_are_independent(step):
    count, cells = 1 << 20, 32 * 32
    digits = (in_lanes_and_alone(np.arange(2 * count) * wrapped(step))[2] * 32).astype(int)
    counts = np.bincount(32 * digits[::2] + digits[1::2], minlength=cells)
    chi_square = ((counts - count / cells) ** 2).sum() * cells / count
    assert abs(chi_square - (cells - 1)) < 4 * np.sqrt(2 * (cells - 1))
