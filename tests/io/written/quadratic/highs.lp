\ File written by HiGHS .lp file handler
min
 obj: -1 c0 +2 c1 -3 c2 + [ +4 c0 * c0 +2 c0 * c1 +2 c1 * c1 -1 c1 * c2 +1 c2 * c2 +3.0000000000000001e-05 c3 * c3  ]/2  +7
st
 need: +1 c0 +1 c1 +1 c2 >= +1
bounds
end
