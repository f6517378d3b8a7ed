// What every function on arrays promises, on seeded random scans.
#include <cmath>
#include <future>
#include <map>

#include "calls.hpp"
#include "clce/error.hpp"
#include "harness.hpp"

namespace clce::test {
namespace {

Array result_of(const Call& call, const Execution& execution) {
  Array output = call.output;
  call.run(call.input, output, execution);
  return output;
}

// Gives `promise` each call that serves its case, with its result on one thread.
void for_each_call(unsigned first_seed, unsigned cases,
                   const std::function<void(Call&, const Array&)>& promise,
                   double max_reach = 0.999) {
  std::map<std::string_view, int> served;
  for (unsigned seed = first_seed; seed < first_seed + cases * rounds(); ++seed) {
    const Case scan = random_case(seed, max_reach);
    Random random(seed);
    for (Call& call : every_call(scan, random)) {
      describe(message(call.name, ", ", scan.summary));
      call.input = random.noise(call.input, 0, 1);
      int& count = served[call.name];
      Array result = call.output;
      try {
        call.run(call.input, result, {.threads = 1});
      } catch (const GeometryError&) {
        continue;
      }
      ++count;
      promise(call, result);
    }
  }
  for (const auto& [name, count] : served) {
    describe(message(name, " served no case"));
    CHECK(count > 0);
  }
}

TEST(every_value_is_written_and_threads_change_no_bit) {
  for_each_call(0, 90, [](const Call& call, const Array& result) {
    CHECK(std::isfinite(peak(result)));
    CHECK(result_of(call, {.threads = 3}) == result);
  });
}

TEST(a_slice_does_not_depend_on_its_stack) {
  const auto promise = [](const Call& call, const Array& result) {
    const Index last = result.slices - 1;
    Array alone(1, result.rows, result.cols);
    call.run(call.input.slice(last), alone, {.threads = 1});
    CHECK_NEAR(max_error(alone, result.slice(last)), 0, 1e-3 * peak(result));
    call.run(Input(call.input).slice(0, 0), Output(alone).slice(0, 0), {});
  };
  // Rounding does differ, and FBP magnifies it without bound next to the source.
  for_each_call(100'000, 30, promise, 0.9);
}

TEST(calls_from_several_threads_agree) {
  for_each_call(200'000, 15, [](const Call& call, const Array& result) {
    std::vector<std::future<Array>> others;
    for (const int threads : {1, 2, 2}) {
      others.push_back(std::async(std::launch::async, result_of, std::cref(call),
                                  Execution{.threads = threads}));
    }
    for (auto& other : others) CHECK(other.get() == result);
  });
}

TEST(progress_rises_to_its_total_and_can_stop_the_call) {
  for_each_call(300'000, 15, [](const Call& call, const Array&) {
    Index last = 0;
    bool finished = false;
    result_of(call, {.threads = 2, .progress = [&](Index done, Index total) {
                       CHECK(last <= done && done <= total);
                       last = done;
                       finished = done == total;
                     }});
    CHECK(finished);
    const auto stop = [](auto...) { throw std::runtime_error("stop"); };
    CHECK_THROWS(std::runtime_error, "stop", result_of(call, {.threads = 2, .progress = stop}));
    CHECK_THROWS(std::runtime_error, "stop", result_of(call, {.threads = 1, .interrupt = stop}));
  });
}

TEST(bad_arguments_are_refused) {
  for_each_call(400'000, 15, [](Call& call, const Array& result) {
    CHECK_THROWS(std::invalid_argument, "threads", result_of(call, {.threads = -1}));
    Array output = result;
    Array wide(result.slices, result.rows, result.cols + 1);
    CHECK_THROWS(DataError, "shape", call.run(call.input, wide, {}));
    Array deep(result.slices + 1, result.rows, result.cols);
    CHECK_THROWS(DataError, "slices", call.run(call.input, deep, {}));
    const Array tall = Array(result.slices, call.input.rows + 1, call.input.cols).filled(0);
    CHECK_THROWS(DataError, "shape", call.run(tall, output, {}));
    call.input.values.back() = NAN;
    CHECK_THROWS(DataError, "1 NaN or inf", call.run(call.input, output, {}));
  });
}

TEST(a_grid_that_reaches_the_source_is_refused) {
  const Case scan{.geometry = FanBeam::lattice(24, 11, 5), .grid = Grid(7, 9, 1), .slices = 1};
  const auto is_image = [](const Array& array) { return array.rows == 7 && array.cols == 9; };
  Random random(0);
  for (int draw = 0; draw < 20; ++draw) {
    for (Call& call : every_call(scan, random)) {
      if (!is_image(call.input) && !is_image(call.output)) continue;
      describe(std::string(call.name));
      call.input = call.input.filled(1);
      CHECK_THROWS(GeometryError, "reaches the source", result_of(call, {}));
    }
  }
}

}  // namespace
}  // namespace clce::test
