library(testthat)
library(netfdr)

test_check("netfdr")
