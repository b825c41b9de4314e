\ Model plan
\ LP format - for model browsing. Use MPS format to capture full model detail.
Minimize
  - ship[north,1] + 2 buy - 3 level + 7 Constant + [ 4 ship[north,1] ^2
   + 2 ship[north,1] * buy + 2 buy ^2 - buy * level + level ^2
   + 3e-05 idle ^2 ] / 2 
Subject To
 need: ship[north,1] + buy + level >= 1
Bounds
\ Note: variable lower bounds are 0 unless specified otherwise
 Constant = 1
End
