// Scans a phantom with few views, reconstructs it, and writes the image to sparse_scan.pgm.
#include <algorithm>
#include <clce/clce.hpp>
#include <cmath>
#include <fstream>
#include <iostream>
#include <vector>

int main() {
  const int side = 256;
  const clce::Grid grid(side, side, 1.0);
  const auto geometry = clce::FanBeam::arc(clce::full_turn(90), 301, 0.0015, 595.0, 150.25);

  // A disc of water with a rod of bone, in 1/mm.
  std::vector<float> phantom(side * side);
  for (int row = 0; row < side; ++row) {
    for (int col = 0; col < side; ++col) {
      if (std::hypot(col - 128, row - 128) < 110) phantom[row * side + col] = 0.02F;
      if (std::hypot(col - 170, row - 100) < 15) phantom[row * side + col] = 0.04F;
    }
  }

  // The arrays are yours: the library takes views on them.
  std::vector<float> readings(geometry.views() * geometry.channels());
  const clce::Output sinogram(readings.data(), geometry.views(), geometry.channels());
  clce::simulate({phantom.data(), side, side}, geometry, grid, sinogram,
                 {.noise = clce::PhotonNoise{.photons = 1e6}});

  std::vector<float> image(side * side);
  clce::reconstruct(sinogram, geometry, grid, {image.data(), side, side});

  std::ofstream file("sparse_scan.pgm", std::ios::binary);
  file << "P5 " << side << " " << side << " 255\n";
  double squares = 0;
  for (int i = 0; i < side * side; ++i) {
    file.put(static_cast<char>(std::lround(255 * std::clamp(image[i] / 0.04, 0.0, 1.0))));
    squares += std::pow(image[i] - phantom[i], 2);
  }
  const double error = 1000 * std::sqrt(squares) / side / 0.02;
  std::cout << "rms error: " << error << " HU\n";
  return file.flush() && error < 100 ? 0 : 1;
}
