cmake_minimum_required(VERSION 3.21)
project(sparse_scan LANGUAGES CXX)

find_package(clce 0.1 REQUIRED)
add_executable(sparse_scan sparse_scan.cpp)
target_link_libraries(sparse_scan PRIVATE clce::clce)
